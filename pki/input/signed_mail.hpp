// Finds the signatures in an S/MIME message (RFC 8551), which carry the sender's certificates.
#pragma once

#include <string_view>
#include <vector>

#include "base/bytes.hpp"

namespace certdir {

/// Returns whether `start` is the beginning of a MIME message that may have a signature in it.
bool looks_like_mime(std::string_view start);
/// Returns the CMS structures of the message as DER, also from within a multipart that a mailing list has put around
/// it. Nothing is verified. A signature that is damaged or missing is an input error.
std::vector<Bytes> cms_parts_of(std::string_view message);

}  // namespace certdir
