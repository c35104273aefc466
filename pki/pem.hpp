#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"

namespace certdir {

constexpr std::string_view pem_begin = "-----BEGIN ";

/// A PEM block or OpenPGP armor, found wherever it stands in a text.
struct PemBlock {
  enum class State {
    whole,
    /// A certificate, CRL or key whose BEGIN or END line is missing or mangled.
    broken,
    /// gpg puts a colon before the revocation certificate that it makes in advance, so that no tool uses it unasked.
    guarded,
  };

  State state;
  std::string_view label;
  std::string_view body;
  /// Counted from 0 at the start of the text.
  std::size_t line;

  /// An input error if the base64, or the armor's checksum, is wrong.
  Bytes decode() const;
};

std::vector<PemBlock> find_pem_blocks(std::string_view text);

/// Binary OpenPGP packets as a public key block.
std::string to_armor(ByteView packets);

}  // namespace certdir
