// Reads the certificates and CRLs of an LDAP directory.
#include <algorithm>
#include <set>

#include "base/containers.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/http/system_resolver.hpp"
#include "net/ldap/ldap_url.hpp"
#include "pki/input/ldif.hpp"
#include "publisher/source_url.hpp"
#include "publisher/sources/source_readers.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_directory_bytes = 2048 * limits::mebibyte;
constexpr LdapUrl::Defaults whole_directory{
    "userCertificate,userSMIMECertificate,cACertificate,certificateRevocationList,authorityRevocationList,"
    "deltaRevocationList",
    LdapSearch::Scope::subtree};

/// Returns whether the connection is safe from the network.
bool secure_and_bind(LdapConnection& connection, const LdapUrl& url, const SourceAccess& access) {
  const auto address = IpAddress::parse(url.host);
  const TlsContext tls(address ? address->text() : url.host, access.ca_pem, {"LDAP", "", "--input-ca"});
  if (url.uses_tls) connection.use_tls(tls);
  const bool is_protected = url.uses_tls || connection.start_tls(tls) || connection.is_loopback();
  if (access.bind_dn.empty()) return is_protected;
  if (!is_protected)
    throw refusal(
        "the server does not offer StartTLS, and the password is not sent in clear text; set up TLS there, or use "
        "ldaps://");
  connection.bind(access.bind_dn, access.bind_password);
  return true;
}

std::string type_of(const LdapValue& value) { return to_lower(value.attribute.substr(0, value.attribute.find(';'))); }

/// Active Directory keeps further addresses in proxyAddresses, each after the name of its protocol.
std::optional<EmailAddress> address_in(const LdapValue& value) {
  constexpr std::string_view smtp = "smtp:";
  const std::string_view text = as_text(value.data);
  if (starts_ignoring_case(text, smtp)) return EmailAddress::find_in(text.substr(smtp.size()));
  return type_of(value) == "proxyaddresses" ? std::nullopt : EmailAddress::find_in(text);
}

void add_entry(const LdapReply& entry, const std::vector<std::string>& mail_attributes, SourceListing& listing) {
  SourceItem common{printable(entry.entry_name), {}};
  bool is_person = false;
  for (const LdapValue& value : entry.values) {
    if (type_of(value) == "objectclass" && is_class_of_person(to_lower(as_text(value.data)))) is_person = true;
    if (const auto address = contains(mail_attributes, type_of(value)) ? address_in(value) : std::nullopt)
      common.addresses.push_back(*address);
  }
  std::set<std::string_view> cut_attributes;
  for (const LdapValue& value : entry.values) {
    SourceItem item = common;
    item.is_crl = pki_attribute(value.attribute) == PkiAttribute::crl && !is_person;
    if (has_text(to_lower(value.attribute), ";range=") && cut_attributes.insert(value.attribute).second) {
      listing.items.emplace_back(item).failure =
          remote_failure("the server gives only some of the values of {}; remove those that are no longer needed",
                         printable(type_of(value)));
    }
    if (contains(mail_attributes, type_of(value)) || type_of(value) == "objectclass") continue;
    item.data = to_bytes(value.data);
    listing.items.push_back(std::move(item));
  }
}

void check_reference(std::string_view reference, const LdapUrl& asked, const std::vector<std::string>& other_urls) {
  const LdapUrl target = LdapUrl::parse_reference(reference, asked);
  const auto is_same_server = [](const LdapUrl& a, const LdapUrl& b) {
    return equal_ignoring_case(a.host, b.host) && a.port == b.port;
  };
  // A reference may name a whole domain of Active Directory, for which the operator gives one of its controllers.
  const auto reads_it = [&](const std::string& url) {
    if (!starts_ignoring_case(url, "ldap")) return false;
    const LdapUrl other = LdapUrl::parse(url, whole_directory);
    return equal_ignoring_case(other.search.base, target.search.base) &&
           other.search.scope == LdapSearch::Scope::subtree &&
           (is_same_server(other, target) || !is_same_server(other, asked));
  };
  if (!is_active_directory_partition(reference) && std::ranges::none_of(other_urls, reads_it))
    throw refusal(
        "a part of the tree is on another server, to which no reference is followed; add {} to the input, or give a "
        "base that leaves it out",
        source_name(reference));
}

}  // namespace

void read_ldap_source(const std::string& url, const SourceAccess& access, const std::vector<std::string>& all_urls,
                      SourceListing& listing) {
  LdapUrl parsed = LdapUrl::parse(url, whole_directory);
  std::vector<std::string> mail_attributes{"mail", "proxyaddresses"};
  for (const std::string& name : access.mail_attributes) add_once(mail_attributes, to_lower(name));
  append(parsed.search.attributes, mail_attributes);
  parsed.search.attributes.emplace_back("objectClass");
  std::vector<std::string> other_urls = all_urls;
  std::erase(other_urls, url);
  const Deadline deadline(access.timeout);
  const auto address = IpAddress::parse(parsed.host);
  LdapConnection connection(address ? std::vector{*address} : resolve_with_system(parsed.host, deadline), parsed.port,
                            {.allows_private = true}, max_directory_bytes, deadline, {});
  listing.is_directory = true;
  listing.is_protected = secure_and_bind(connection, parsed, access);
  try {
    connection.search_in_pages(parsed.search, [&](const LdapReply& reply) {
      reply.reference ? check_reference(*reply.reference, parsed, other_urls)
                      : add_entry(reply, mail_attributes, listing);
    });
  } catch (const LdapAccessDenied& denied) {
    throw refusal("{}; give an account that may read it, with --bind-dn and --bind-password-file", denied.what());
  }
}

}  // namespace certdir
