// Maps identities and objects to the DNS owner names of their records (RFC 4398 section 3, RFC 7929 and RFC 8162).
#pragma once

#include <string>
#include <vector>

#include "dns/record.hpp"
#include "mapping/identity.hpp"
#include "mapping/object_identities.hpp"

namespace certdir {

/// The rule that produced an owner name. The rules are listed in priority order.
enum class Rule { domain, ip, uri, email, dn, issuer_index, key_id, given };

/// Returns the rule's name as the output spells it.
std::string_view rule_name(Rule rule);

/// How first.last@example.org becomes a name: first.last.example.org, first\.last.example.org, or both.
enum class Dots { split, escape, both };

struct OwnerName {
  Name owner;
  Rule rule;
};

struct OwnerNames {
  /// The names are in lower case and in priority order, without duplicates.
  std::vector<OwnerName> names;
  /// One message for each identity that could not be mapped to a name, with the reason.
  std::vector<std::string> problems;

  void add(Name owner, Rule rule);
};

OwnerNames owner_names(const Identities& identities, Dots dots);

/// Returns the owner names for an identity that the user typed. A fingerprint or key ID has names only below the zones
/// in `directories`. A DN also gets its issuer index name in each of those zones.
OwnerNames owner_names(const Identity& identity, Dots dots, const std::vector<Name>& directories);

/// Returns every owner name of an object. Issuer index names and key ID names are made below each of `zones`. A CRL
/// also gets the names of its issuer's certificate, if that is among `certificates`.
OwnerNames owner_names(const Object& object, const std::vector<Certificate>& certificates, Dots dots,
                       const std::vector<Name>& zones);

/// Returns whether `owner` is a name of `identity`: in either spelling of a mailbox, or as its hash.
bool is_name_of(const Name& owner, const Identity& identity);

/// Returns where the reverse name of an IPv4 address lies in `zone`, if that is delegated as in RFC 2317 and covers the
/// address. The zone's first label may be FIRST/PREFIX, FIRST-PREFIX or FIRST-LAST. Any other covers all 256 addresses.
std::optional<Name> classless_name(const Name& reverse_name, const Name& zone);

/// Explains to the user why a well-formed identity maps to no owner name.
std::string why_no_name(const Identity& identity);

/// The longest zone name, in bytes on the wire, that has room below it for the issuer index and for fingerprints.
constexpr std::size_t longest_indexed_zone = 214;

/// Returns the issuer index name HASH._ca.ZONE, where HASH is the hash of the issuer's DN.
Name issuer_index(const DistinguishedName& issuer, const Name& zone);
/// Returns DIGIT.HASH._ca.ZONE, where a partitioned CRL goes when its issuer has more CRLs than one name holds. It is
/// nullopt for a CRL whose issuing distribution point has no name.
std::optional<Name> partition_name(const Crl& crl, const Name& zone);
/// Returns whether `name` is one of those that partition_name() gives.
bool is_partition_name(const Name& name);
/// Returns _issued.HASH._ca.ZONE, which holds the certificates of the CAs that `issuer` has issued.
Name subordinates_name(const DistinguishedName& issuer, const Name& zone);
bool is_subordinates_name(const Name& name);
/// Returns _sync._ca.ZONE, where sync may keep a record by which overlapping runs notice each other.
Name version_name(const Name& zone);
/// Returns the ZONE of an issuer index name, or nullopt for any other name.
std::optional<Name> indexed_zone(const Name& owner);

/// Returns whether a certificate is published in the issuer index.
inline bool is_issuer(const Certificate& certificate) { return certificate.is_ca() || certificate.is_crl_signer(); }

/// Returns the names for the fingerprint, the long key ID and the short key ID (RFC 4398 section 3.4).
std::vector<Name> key_id_names(const Fingerprint& fingerprint, const Name& zone);

/// Returns those names for the key, and for each of its signing subkeys, since a signature names only the subkey.
std::vector<Name> key_id_names(const PgpKey& key, const Name& zone);

/// Returns the OPENPGPKEY (RFC 7929) or SMIMEA (RFC 8162) owner names of an address. There may be two, because the RFCs
/// hash the local part as it is written and gpg hashes it in lower case. There are none if the domain is too long.
std::vector<Name> hashed_names(const EmailAddress& address, RrType type);

/// Returns whether `name` is at or below an _openpgpkey, _smimecert or _ca label. Such a name has one purpose, where
/// any other may be a host's and a mailbox's at once.
bool has_one_purpose(const Name& name);
bool is_in_issuer_index(const Name& name);

/// Returns the record type found below `parent` if it is an _openpgpkey or _smimecert name, and nullopt otherwise.
std::optional<RrType> hashed_type_below(const Name& parent);

}  // namespace certdir
