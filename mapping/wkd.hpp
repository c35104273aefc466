// Maps an email address to its place in a Web Key Directory (draft-koch-openpgp-webkey-service).
#pragma once

#include <string>

#include "mapping/email_address.hpp"

namespace certdir {

constexpr std::string_view wkd_folder = ".well-known/openpgpkey";

/// Returns the SHA-1 hash of the lower-cased local part, in z-base-32.
std::string wkd_hash(const EmailAddress& address);

/// The advanced method asks the host openpgpkey.DOMAIN. The direct method asks DOMAIN, and only if that host does not
/// exist.
enum class WkdMethod { advanced, direct };

Name wkd_host(const Name& domain, WkdMethod method);
/// Returns the folder that holds "hu" and "policy", relative to the web server's root.
std::string wkd_base(const Name& domain, WkdMethod method);
std::string wkd_url(const EmailAddress& address, WkdMethod method);

}  // namespace certdir
