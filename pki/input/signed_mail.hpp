// Finds the signature of an S/MIME message (RFC 8551), which carries the sender's certificates.
#pragma once

#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

/// Returns whether `start` is the beginning of a mail whose content type is one of S/MIME's.
bool looks_like_smime(std::string_view start);
/// Returns the message's CMS structure as DER. Nothing is verified. A damaged message is an input error.
Bytes cms_of_mail(std::string_view message);

}  // namespace certdir
