// Fetches the certificates or CRLs at an LDAP URL (RFC 4516).
#pragma once

#include <string_view>

#include "net/http/url_fetcher.hpp"
#include "net/ldap/ldap_connection.hpp"

namespace certdir {

struct LdapUrl {
  std::string host;
  std::uint16_t port;
  LdapSearch search;
  bool uses_tls = false;

  /// What a URL means where it names no attributes, and no scope.
  struct Defaults {
    std::string_view attributes;
    LdapSearch::Scope scope;
  };
  static constexpr Defaults entry_of_ca{
      "cACertificate,crossCertificatePair,certificateRevocationList,authorityRevocationList", LdapSearch::Scope::base};

  /// A URL that is malformed, or that has a critical extension, throws a refusal.
  static LdapUrl parse(std::string_view url, const Defaults& defaults = entry_of_ca);
  /// A reference may leave out the host (RFC 4516 section 2), and then means the server that was `asked`.
  static LdapUrl parse_reference(std::string_view reference, const LdapUrl& asked);
};

/// Returns what the value of an LDAP attribute holds, as concatenated DER. Throws if the value cannot be read.
Bytes der_of_ldap_value(ByteView value);

bool is_ldap_url(std::string_view url);
/// Active Directory writes URLs without a host, which only a member of its domain can follow.
bool ldap_url_has_host(std::string_view url);

/// Returns the values of the URL's attributes as concatenated DER. Without attributes, it reads a CA's certificates and
/// CRLs.
Bytes fetch_ldap_url(std::string_view url, const WebRoute& route, std::size_t max_bytes, const Deadline& deadline);

enum class PkiAttribute { none, certificate, crl };
/// Says what the attribute with this description holds (RFC 4523 section 4).
PkiAttribute pki_attribute(std::string_view description);

/// Active Directory ends the search of a domain with references to its own partitions, which hold no users.
bool is_active_directory_partition(std::string_view reference);

}  // namespace certdir
