// Fetches the certificates or CRLs at an LDAP URL (RFC 4516).
#pragma once

#include <string_view>

#include "base/http/url_fetcher.hpp"
#include "base/ldap/ldap_connection.hpp"

namespace certdir {

struct LdapUrl {
  std::string host;
  std::uint16_t port;
  LdapSearch search;

  /// A URL that is malformed, or that has a critical extension, throws a refusal.
  static LdapUrl parse(std::string_view url);
};

/// Returns the certificates and CRLs in the values of LDAP attributes, as concatenated DER.
Bytes der_of_ldap_values(const std::vector<Bytes>& values);

bool is_ldap_url(std::string_view url);
/// Active Directory writes URLs without a host, which only a member of its domain can follow.
bool ldap_url_has_host(std::string_view url);

/// Returns the values of the URL's attributes as concatenated DER. Without attributes, it reads a CA's certificates and
/// CRLs.
Bytes fetch_ldap_url(std::string_view url, const WebRoute& route, std::size_t max_bytes, const Deadline& deadline);

}  // namespace certdir
