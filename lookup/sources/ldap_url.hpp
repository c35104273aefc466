// Fetches the certificates or CRLs at an LDAP URL (RFC 4516).
#pragma once

#include <string_view>

#include "lookup/sources/ldap_connection.hpp"

namespace certdir {

bool is_ldap_url(std::string_view url);
/// Active Directory writes URLs without a host, which only a member of its domain can follow.
bool ldap_url_has_host(std::string_view url);

/// Returns the values of the URL's attributes as concatenated DER. Without attributes, it reads a CA's certificates and
/// CRLs.
Bytes fetch_ldap_url(std::string_view url, const HostResolver& resolve, AddressGuard guard, std::size_t max_bytes,
                     const Deadline& deadline);

}  // namespace certdir
