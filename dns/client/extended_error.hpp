// Reads the extended DNS errors of RFC 8914, by which a server says why it failed.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/bytes.hpp"

namespace certdir {

struct ExtendedError {
  std::uint16_t code;
  std::string extra_text;

  /// Returns a text such as "extended error 22, No Reachable Authority: lame delegation", which is safe to print.
  std::string text() const;
};

/// Returns the first few extended errors in the RDATA of an OPT record. They must not alter how a reply is
/// processed (RFC 8914 section 6), so damage is ignored.
std::vector<ExtendedError> read_extended_errors(ByteView options);

}  // namespace certdir
