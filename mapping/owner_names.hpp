#pragma once

#include <string>
#include <vector>

#include "dns/record.hpp"
#include "mapping/identity.hpp"
#include "mapping/object_identities.hpp"

namespace certdir {

/// Why an object belongs at a name, in priority order.
enum class Rule { domain, ip, uri, email, dn, issuer_index, key_id, given };

/// As the output spells it.
std::string_view rule_name(Rule rule);

/// How first.last@example.org becomes a name: first.last.example.org, first\.last.example.org, or both.
enum class Dots { split, escape, both };

struct OwnerName {
  Name owner;
  Rule rule;
};

struct OwnerNames {
  /// In priority order, each name once, in lower case.
  std::vector<OwnerName> names;
  /// What could not become a name, each with the reason.
  std::vector<std::string> problems;

  void add(Name owner, Rule rule);
};

OwnerNames owner_names(const Identities& identities, Dots dots);

/// The names for an identity that was typed. A fingerprint or key ID has names only below `directories`, and a DN
/// also has its issuer index there.
OwnerNames owner_names(const Identity& identity, Dots dots, const std::vector<Name>& directories);

/// Every name of an object. Those of the issuer index and of key IDs are made below `zones`. A CRL also has the names
/// of its issuer, if that is among `certificates`.
OwnerNames owner_names(const Object& object, const std::vector<Certificate>& certificates, Dots dots,
                       const std::vector<Name>& zones);

/// What to tell someone whose identity is sound, and yet gives no name.
std::string why_no_name(const Identity& identity);

/// The longest zone name, in bytes on the wire, that has room below it for the issuer index and for fingerprints.
constexpr std::size_t longest_indexed_zone = 214;

/// HASH._ca.ZONE
Name issuer_index(const DistinguishedName& issuer, const Name& zone);
/// The ZONE of such a name; nothing for any other.
std::optional<Name> indexed_zone(const Name& owner);

/// Whether a certificate goes under the issuer index.
inline bool is_issuer(const Certificate& certificate) { return certificate.is_ca() || certificate.is_crl_signer(); }

/// The fingerprint, the long key ID and the short key ID (RFC 4398 section 3.4).
std::vector<Name> key_id_names(const Fingerprint& fingerprint, const Name& zone);

/// The OPENPGPKEY (RFC 7929) or SMIMEA (RFC 8162) names of an address. The RFCs hash the local part as it is written,
/// and gpg hashes it in lower case, so there may be two. A domain that is too long has none.
std::vector<Name> hashed_names(const EmailAddress& address, RrType type);

/// The type of the records below `parent`, if that is a domain's _openpgpkey or _smimecert name.
std::optional<RrType> hashed_type_below(const Name& parent);

}  // namespace certdir
