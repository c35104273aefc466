#include "mapping/owner_names.hpp"

#include <algorithm>
#include <array>
#include <unordered_set>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/host_name.hpp"
#include "mapping/crl_scope_hint.hpp"
#include "pki/openpgp/self_signatures.hpp"

namespace certdir {
namespace {

/// A version 5 fingerprint is too long for a label, so its name has only as many bytes as one of version 4.
constexpr std::size_t longest_key_id = 20;

/// Beyond this many, duplicates among their names are found by a hash table.
constexpr std::size_t few_identities = 16;
constexpr std::string_view index_label = "_ca", subordinates_label = "_issued", openpgpkey_label = "_openpgpkey",
                           smimea_label = "_smimecert";

bool has_label(const Name& name, std::string_view wanted) {
  return std::ranges::any_of(name.labels(),
                             [wanted](std::string_view label) { return equal_ignoring_case(label, wanted); });
}

Name mailbox_name(const std::vector<std::string_view>& labels, const Name& domain) {
  Name name = domain;
  for (auto label = labels.rbegin(); label != labels.rend(); ++label) {
    // A label of just "*" is a wildcard even when it is escaped, so it has to be rejected.
    if (*label == "*") throw input_error("as a name it would be a wildcard");
    if (*label == index_label) throw input_error("as a name it would fall in the issuer index");
    name = name.child(*label);
  }
  return name;
}

std::optional<Name> dn_name(const DistinguishedName& name) {
  const std::vector<std::string> components = name.domain_components();
  if (components.empty()) return std::nullopt;
  Name owner = parse_host_name(join(components, "."));
  if (owner.is_wildcard()) throw input_error("as a name it would be a wildcard");
  return owner;
}

std::optional<Name> uri_name(const Uri& uri) {
  if (uri.host.empty()) return std::nullopt;
  if (const auto address = IpAddress::parse(uri.host)) return reverse_name(*address);
  Name owner = parse_host_name(percent_decode(uri.host));
  if (owner.is_wildcard()) throw input_error("as a name it would be a wildcard");
  return owner;
}

class Mapper {
 public:
  Mapper(OwnerNames& result, const Identity& identity, Dots dots) : result_(result), identity_(identity), dots_(dots) {}

  void operator()(const Name& host) { result_.add(host, Rule::domain); }
  void operator()(const IpAddress& address) { result_.add(reverse_name(address), Rule::ip); }
  void operator()(const Uri& uri) {
    attempt(Rule::uri, [&] { return uri_name(uri); });
  }
  void operator()(const DistinguishedName& name) {
    attempt(Rule::dn, [&] { return dn_name(name); });
  }
  void operator()(const Fingerprint& /*id*/) {}

  void operator()(const EmailAddress& address) {
    const std::string local = to_lower(address.local);
    const bool dotted = has_text(local, ".");
    if (dotted && dots_ != Dots::escape)
      attempt(Rule::email, [&] { return mailbox_name(split(local, '.'), address.domain); });
    if (!dotted || dots_ != Dots::split) attempt(Rule::email, [&] { return mailbox_name({local}, address.domain); });
  }

  template <typename Make>
  void attempt(Rule rule, Make make) {
    try {
      if (std::optional<Name> owner = make()) result_.add(std::move(*owner), rule);
    } catch (const Error& error) {
      add_once(result_.problems, fmt::format("{}: {}", identity_text(identity_), error.what()));
    }
  }

 private:
  OwnerNames& result_;
  const Identity& identity_;
  Dots dots_;
};

}  // namespace

std::string_view rule_name(Rule rule) {
  constexpr std::array names{"domain", "ip", "uri", "email", "dn", "issuer-index", "key-id", "given"};
  return names[static_cast<std::size_t>(rule)];
}

void OwnerNames::add(Name owner, Rule rule) {
  const bool known = std::ranges::any_of(names, [&](const OwnerName& name) { return name.owner == owner; });
  if (!known) names.push_back({std::move(owner), rule});
}

OwnerNames owner_names(const Identities& identities, Dots dots) {
  OwnerNames result{{}, identities.problems};
  if (identities.list.size() <= few_identities) {
    for (const Identity& identity : identities.list) std::visit(Mapper(result, identity, dots), identity);
    return result;
  }
  std::unordered_set<Name> seen;
  for (const Identity& identity : identities.list) {
    OwnerNames own;
    std::visit(Mapper(own, identity, dots), identity);
    add_each_once(result.problems, own.problems);
    for (OwnerName& name : own.names) {
      if (seen.insert(name.owner).second) result.names.push_back(std::move(name));
    }
  }
  return result;
}

OwnerNames owner_names(const Identity& identity, Dots dots, const std::vector<Name>& directories) {
  const auto* name = std::get_if<DistinguishedName>(&identity);
  OwnerNames result = owner_names(name != nullptr ? identities_of(*name, {}, false) : Identities{{identity}, {}}, dots);
  Mapper mapper(result, identity, dots);
  for (const Name& zone : directories) {
    if (const auto* id = std::get_if<Fingerprint>(&identity))
      mapper.attempt(Rule::key_id, [&] { return zone.child(to_hex(id->key_id(longest_key_id))); });
    if (name != nullptr) mapper.attempt(Rule::issuer_index, [&] { return issuer_index(*name, zone); });
  }
  return result;
}

OwnerNames owner_names(const Object& object, const std::vector<Certificate>& certificates, Dots dots,
                       const std::vector<Name>& zones) {
  const auto* certificate = std::get_if<Certificate>(&object);
  const auto* crl = std::get_if<Crl>(&object);
  const auto* key = std::get_if<PgpKey>(&object);
  OwnerNames result;
  if (certificate != nullptr) result = owner_names(identities_of(*certificate), dots);
  if (crl != nullptr) result = owner_names(identities_of(*crl, certificates), dots);
  if (key != nullptr) result = owner_names(identities_of(*key), dots);
  for (const Name& zone : zones) {
    if (certificate != nullptr && is_issuer(*certificate))
      result.add(issuer_index(certificate->subject(), zone), Rule::issuer_index);
    if (crl != nullptr) result.add(issuer_index(crl->issuer(), zone), Rule::issuer_index);
    if (key == nullptr) continue;
    for (Name& name : key_id_names(*key, zone)) result.add(std::move(name), Rule::key_id);
  }
  return result;
}

bool is_name_of(const Name& owner, const Identity& identity) {
  if (const auto* host = std::get_if<Name>(&identity)) return *host == owner;
  const auto* address = std::get_if<EmailAddress>(&identity);
  if (const auto type = address != nullptr ? hashed_type_below(owner.parent()) : std::nullopt)
    return contains(hashed_names(*address, *type), owner);
  return std::ranges::count(owner_names(Identities{{identity}, {}}, Dots::both).names, owner, &OwnerName::owner) > 0;
}

std::string why_no_name(const Identity& identity) {
  if (std::holds_alternative<Fingerprint>(identity))
    return "a fingerprint or key ID has a name only in a zone; give --directory ZONE";
  if (std::holds_alternative<DistinguishedName>(identity)) {
    return "a DN without DC parts has a name only in a zone's issuer index; give --directory ZONE";
  }
  return "a URI without a host has no name in DNS";
}

Name issuer_index(const DistinguishedName& issuer, const Name& zone) {
  return zone.child(index_label).child(issuer.hash());
}

std::optional<Name> partition_name(const Crl& crl, const Name& zone) {
  const auto hint = CrlScopeHint::of(crl);
  if (!hint || hint->point_hashes.empty()) return std::nullopt;
  return issuer_index(crl.issuer(), zone).child(hint->point_hashes.front().substr(0, 1));
}

bool is_partition_name(const Name& name) { return indexed_zone(name.parent()) && !is_subordinates_name(name); }

Name subordinates_name(const DistinguishedName& issuer, const Name& zone) {
  return issuer_index(issuer, zone).child(subordinates_label);
}

bool is_subordinates_name(const Name& name) {
  return equal_ignoring_case(name.first_label(), subordinates_label) && indexed_zone(name.parent());
}

Name version_name(const Name& zone) { return zone.child(index_label).child("_sync"); }

std::optional<Name> indexed_zone(const Name& owner) {
  const Name parent = owner.parent();
  return equal_ignoring_case(parent.first_label(), index_label) ? std::optional(parent.parent()) : std::nullopt;
}

std::vector<Name> key_id_names(const Fingerprint& fingerprint, const Name& zone) {
  const auto name = [&](std::size_t size) { return zone.child(to_hex(fingerprint.key_id(size))); };
  return {name(longest_key_id), name(8), name(4)};
}

std::vector<Name> key_id_names(const PgpKey& key, const Name& zone) {
  std::vector<Name> names = key_id_names(key.fingerprint, zone);
  for (const Fingerprint& subkey : signing_subkeys(key)) append(names, key_id_names(subkey, zone));
  return names;
}

std::vector<Name> hashed_names(const EmailAddress& address, RrType type) {
  constexpr std::size_t hash_size = 28;
  constexpr std::size_t longest_domain = 255 - (1 + 2 * hash_size) - (1 + openpgpkey_label.size());
  if (address.domain.wire().size() > longest_domain) return {};
  const Name parent = address.domain.child(type == RrType::openpgpkey ? openpgpkey_label : smimea_label);
  std::vector<Name> names;
  for (const std::string& local : {address.local, to_lower(address.local)}) {
    add_once(names, parent.child(to_hex(ByteView(sha256(as_bytes(local))).first(hash_size))));
  }
  return names;
}

bool has_one_purpose(const Name& name) {
  return has_label(name, index_label) || has_label(name, openpgpkey_label) || has_label(name, smimea_label);
}

bool is_in_issuer_index(const Name& name) { return has_label(name, index_label); }

std::optional<RrType> hashed_type_below(const Name& parent) {
  if (equal_ignoring_case(parent.first_label(), openpgpkey_label)) return RrType::openpgpkey;
  return equal_ignoring_case(parent.first_label(), smimea_label) ? std::optional(RrType::smimea) : std::nullopt;
}

std::optional<Name> classless_name(const Name& reverse_name, const Name& zone) {
  constexpr std::uint64_t largest = 255, shortest_prefix = 24, longest_prefix = 32;
  if (zone.is_root() || reverse_name.labels().size() != 6 || zone.parent() != reverse_name.parent())
    return std::nullopt;
  const std::string_view label = zone.first_label();
  const auto octet = parse_number(reverse_name.first_label(), largest);
  if (!octet || parse_number(label, largest)) return std::nullopt;
  const std::size_t separator = std::min(label.find_first_of("/-"), label.size() - 1);
  const auto first = parse_number(label.substr(0, separator), largest),
             second = parse_number(label.substr(separator + 1), largest);
  if (first && second && (label[separator] == '/' || label[separator] == '-')) {
    // 0-31 can be read in both ways. A name too many does no harm, since no alias of the parent zone leads to it.
    std::uint64_t last = label[separator] == '-' ? *second : 0;
    if (*second >= shortest_prefix && *second <= longest_prefix)
      last = std::max(last, *first + (std::uint64_t{1} << (longest_prefix - *second)) - 1);
    if (*octet < *first || *octet > last) return std::nullopt;
  }
  return zone.child(reverse_name.first_label());
}

}  // namespace certdir
