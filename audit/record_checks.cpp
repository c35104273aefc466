#include "audit/record_checks.hpp"

#include <algorithm>

#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "mapping/direct_rules.hpp"
#include "mapping/key_label.hpp"
#include "mapping/owner_names.hpp"
#include "pki/revocation/crl_series.hpp"

namespace certdir {
namespace {

void check_limits(const std::vector<const Record*>& records, std::vector<Finding>& findings) {
  for (const RrType type : {RrType::cert, RrType::smimea, RrType::openpgpkey}) {
    std::size_t count = 0, bytes = 0;
    for (const Record* record : records) {
      count += record->type == type ? 1 : 0;
      bytes += record->type == type ? record->rdata.size() : 0;
    }
    if (count > limits::records_at_name) {
      findings.push_back({"limit", records[0]->owner,
                          fmt::format("it has {} {} records, over the limit of 100 for one name; remove some",
                                      grouped(count), type_name(type))});
    }
    if (bytes > limits::bytes_at_name) {
      findings.push_back(
          {"limit", records[0]->owner,
           fmt::format("its {} records are {} bytes, over the limit of 60,000 for one name; publish the largest by URL",
                       type_name(type), grouped(bytes))});
    }
  }
}

void check_key_tag(const Record& record, const Object& object, std::vector<Finding>& findings) {
  if (record.type != RrType::cert) return;
  const CertRdata rdata = CertRdata::decode(record.rdata);
  if (rdata.type == CertType::ipkix || rdata.type == CertType::ipgp) return;
  const auto key = public_key_of(object);
  const KeyTagAndAlgorithm published{rdata.key_tag, rdata.algorithm},
      expected = key ? key_tag_and_algorithm(*key) : KeyTagAndAlgorithm();
  if (published == expected) return;
  const std::string convention = key ? label_convention(*key, published) : "";
  findings.push_back({"key-tag", record.owner,
                      fmt::format("{} has key tag {} and algorithm {}, where certdir writes {} and {}{}",
                                  describe(object), published.tag, published.algorithm, expected.tag,
                                  expected.algorithm, convention.empty() ? "" : "; that is " + convention),
                      fingerprint_of(object).hex()});
}

std::optional<std::string> misreading_by_direct(const Record& record, const Payload& payload, const Name& name) {
  const CertRdata rdata = CertRdata::decode(record.rdata);
  if (rdata.type == CertType::uri && payload.pointer) return std::nullopt;
  if (payload.pointer) return "is of a type that Direct's clients do not follow";
  const auto* certificate = payload.objects.empty() ? nullptr : std::get_if<Certificate>(payload.objects.data());
  if (certificate == nullptr)
    return "is no certificate, which is all that Direct's clients expect at an address or a domain";
  if (!same_bytes(rdata.payload, certificate->der()))
    return "is not bare DER, and Direct's clients cannot read an OID prefix or PEM";
  return direct_misreading(*certificate, name);
}

std::string issuer_of(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return certificate->issuer().text();
  return kind_of(object) == Kind::crl ? subject_of(object) : "";
}

/// A timer renews a CRL that lasts for two weeks or less, and may do so late: Vault waits until a sixth is left.
bool is_overdue_for_renewal(const Validity& validity, const AuditOptions& options) {
  const bool is_short_lived = validity.until && *validity.until - validity.from <= std::chrono::days(14);
  return options.is_in_last_part(validity, is_short_lived ? 7 : 2);
}

std::vector<Name> names_for(const Identity& identity, RrType type, const Name& zone) {
  if (type != RrType::cert) {
    const auto* address = std::get_if<EmailAddress>(&identity);
    return address != nullptr ? hashed_names(*address, type) : std::vector<Name>();
  }
  std::vector<Name> names;
  for (const OwnerName& name : owner_names(Identities{{identity}, {}}, Dots::both).names)
    names.push_back(classless_name(name.owner, zone).value_or(name.owner));
  return names;
}

}  // namespace

std::vector<Identity> holders_of(const Object& object) {
  if (const auto* key = std::get_if<PgpKey>(&object)) {
    const std::vector<EmailAddress> addresses = addresses_of(*key);
    return {addresses.begin(), addresses.end()};
  }
  const auto* certificate = std::get_if<Certificate>(&object);
  if (certificate == nullptr || is_only_a_ca(*certificate)) return {};
  std::vector<Identity> holders = identities_of(*certificate).list;
  const auto is_dn = [](const Identity& identity) { return std::holds_alternative<DistinguishedName>(identity); };
  if (is_issuer(*certificate) || !std::ranges::all_of(holders, is_dn)) std::erase_if(holders, is_dn);
  return holders;
}

bool has_many_names(const Object& object) {
  constexpr std::size_t few_names = 8;
  const auto* certificate = std::get_if<Certificate>(&object);
  return certificate != nullptr && certificate->alt_names().size() > few_names;
}

bool has_unread_url(const ZoneContents& zone, const Inventory& inventory, const DistinguishedName& issuer, Kind kind) {
  return std::ranges::any_of(zone.served_at(issuer_index(issuer, zone.apex())), [&](const Record& record) {
    const Payload payload = cert_type_of(record) == CertType::ipkix ? inventory.inspect(record).payload : Payload();
    return payload.pointer && payload.objects.empty() && payload.pointer->likely_kind().value_or(kind) == kind;
  });
}

Finding missing_issuer(const Name& owner, const Object& object, const DistinguishedName& issuer,
                       const Inventory& inventory) {
  const std::string name = printable(issuer.text());
  if (inventory.authorities().issuers_named(issuer).empty())
    return {"no-issuer", owner,
            fmt::format("the issuer {} is missing; add its certificate to the input of publish or sync", name), name};
  return {"no-issuer", owner,
          fmt::format("the {} is signed by another key than any of {} in the zone; publish the CA certificate for that "
                      "key, or remove what it signed",
                      describe(object), name),
          name};
}

RecordChecks::RecordChecks(const ZoneContents& zone, const Inventory& inventory, const AuditOptions& options)
    : zone_(zone), inventory_(inventory), options_(options) {
  for (const auto& [name, node] : zone.nodes()) {
    if (node.front().type == RrType::cname) aliases_by_target_.emplace(node.front().target(), name);
  }
}

std::vector<PublishedObject> RecordChecks::run(const std::vector<const Record*>& records, Audit& audit) const {
  std::vector<PublishedObject> published;
  check_name(records, audit.findings);
  for (const Record* record : records) {
    const Inspection inspection = inventory_.inspect(*record);
    check_record(*record, inspection, audit);
    for (const Object& object : inspection.payload.objects) {
      const std::size_t row = audit.rows.size(), earlier = published.size();
      audit.rows.push_back({record, kind_name(kind_of(object)), subject_of(object),
                            public_key_of(object).value_or(PublicKey()).description, inventory_.expiry_of(object),
                            fingerprint_of(object).hex(), issuer_of(object)});
      if (std::holds_alternative<PgpRevocation>(object)) continue;
      const auto holders = holders_by_name(record->type, object);
      for (const Name& name : served_names(record->owner)) {
        for (auto [holder, end] = holders->equal_range(name); holder != end; ++holder)
          published.push_back({object, {name, record->type}, holder->second, row});
      }
      const bool has_holder = published.size() > earlier;
      if (const auto* crl = std::get_if<Crl>(&object)) {
        audit.rows[row].needs_renewal = check_crl(record->owner, *crl, audit.findings);
      } else if (!has_holder) {
        published.push_back({object, {record->owner, record->type}, std::nullopt, row});
      }
      if (!has_holder) check_owner(*record, object, audit);
      check_key_tag(*record, object, audit.findings);
    }
    if (options_.is_for_direct) check_for_direct(*record, inspection, audit.findings);
  }
  return published;
}

void RecordChecks::check_name(const std::vector<const Record*>& records, std::vector<Finding>& findings) const {
  const Name& owner = records[0]->owner;
  check_limits(records, findings);
  if (zone_.has(owner, RrType::cname)) {
    findings.push_back(
        {"cname", owner,
         fmt::format("it has a {} record beside a CNAME, which servers refuse to load; remove one of them",
                     type_name(records[0]->type))});
  }
  if (!owner.is_within(zone_.apex())) {
    findings.push_back(
        {"not-served", owner, "it is outside the zone, so it is not served; check its final dot and --zone"});
  } else if (const auto cut = zone_.cut_above(owner)) {
    findings.push_back(
        {"not-served", owner,
         fmt::format("the {} record at {} keeps it from being served; move it to the zone that holds the name",
                     type_name(cut->type), cut->owner.text())});
  } else if (const auto hidden = zone_.wildcard_hidden_by(owner)) {
    findings.push_back(
        {"wildcard", owner,
         fmt::format("it hides the records of the wildcard {} from {}; repeat them there if a host has that name",
                     hidden->wildcard.text(), hidden->host.text())});
  }
}

void RecordChecks::check_record(const Record& record, const Inspection& inspection, Audit& audit) const {
  const auto add = [&](std::string_view check, std::string message) {
    audit.findings.push_back({check, record.owner, std::move(message), Fingerprint(sha256(record.rdata)).hex()});
  };
  const Payload& payload = inspection.payload;
  if (!inspection.damage.empty()) {
    audit.rows.push_back({&record, "damaged", ""});
    add("undecodable", fmt::format("a {} record cannot be decoded: {}", type_name(record.type), inspection.damage));
  }
  if (!payload.unused.empty()) audit.rows.push_back({&record, "other", payload.unused});
  if (payload.pointer && payload.objects.empty()) {
    const std::optional<Kind> kind = payload.pointer->likely_kind();
    audit.rows.push_back({&record, kind_name(kind.value_or(Kind::x509)), payload.pointer->text()});
    const bool may_be_crl = kind ? kind == Kind::crl : is_in_issuer_index(record.owner);
    if (may_be_crl && !referred_name(record.type, record.rdata)) {
      add("unfetched-crl",
          fmt::format("{} was not read, so the CRL there may be stale or gone; only --served reads it, "
                      "and only from an http or https URL that works",
                      printable(payload.pointer->text())));
    }
  }
  if (!payload.warnings.empty()) add("encoding", "a record is readable, but " + join(payload.warnings, ", and "));
  if (const auto most = options_.host.record_bytes; most && record.rdata.size() > *most) {
    add("size", fmt::format("a record is {} bytes, and {} takes {}; publish it by URL with --base-url and --web-root",
                            grouped(record.rdata.size()), options_.host.host, grouped(*most)));
  }
}

void RecordChecks::check_for_direct(const Record& record, const Inspection& inspection,
                                    std::vector<Finding>& findings) const {
  if (record.type != RrType::cert || !inspection.damage.empty()) return;
  for (const Name& name : served_names(record.owner)) {
    // Direct's clients never ask for the issuer index.
    if (is_in_issuer_index(name)) continue;
    if (const auto fault = misreading_by_direct(record, inspection.payload, name)) {
      findings.push_back(
          {"direct", name,
           fmt::format("{} {}; see publish --profile direct", describe_record(record, inspection), *fault),
           Fingerprint(sha256(record.rdata)).hex() + *fault});
    }
  }
}

/// A CRL matters even if the zone has none of its certificates, since a server checks those that its clients present.
bool RecordChecks::check_crl(const Name& owner, const Crl& crl, std::vector<Finding>& findings) const {
  const auto add = [&](std::string_view check, const std::string& what) {
    findings.push_back({check, owner, fmt::format("{} {}", describe(crl), what), crl.fingerprint().hex()});
  };
  const RevocationIndex& authorities = inventory_.authorities();
  const std::vector<Certificate> signers = authorities.signers_of(crl);
  const bool is_current = std::ranges::none_of(authorities.crls_with_scope_of(crl), [&](const Crl& other) {
    return other != crl && supersedes(SignedCrl::verify(other, signers), SignedCrl::verify(crl, signers), options_.now);
  });
  const Validity& validity = crl.validity();
  const auto outlives_it = [&](const Certificate& signer) { return signer.validity().until > validity.until; };
  if (!validity.until) {
    add("no-next-update", "has no nextUpdate, so no client can tell that it is old; have the CA set one");
  } else if (is_current && is_stale(validity, options_.now)) {
    add("stale",
        fmt::format("is stale: its next update was due {}; publish a new one, or remove it if its CA is retired",
                    format_time(*validity.until)));
  } else if (is_current && is_overdue_for_renewal(validity, options_) &&
             (signers.empty() || std::ranges::any_of(signers, outlives_it))) {
    add("expiring", fmt::format("expires soon, on {}; renew it", format_time(*validity.until)));
    add("lockout", fmt::format("will be stale on {}, and clients will then refuse every certificate that it covers; "
                               "have the CA issue a new CRL, and publish that",
                               format_time(*validity.until)));
  }
  if (validity.not_yet_valid(options_.now)) add("not-yet-valid", "is not valid before " + format_time(validity.from));
  if (const auto& flaw = crl.flaw())
    add("flawed-crl", *flaw + ", so it clears no certificate; have the CA issue a new one");
  if (signers.empty() && !has_unread_url(zone_, inventory_, crl.issuer(), Kind::x509))
    findings.push_back(missing_issuer(owner, crl, crl.issuer(), inventory_));
  return is_current;
}

/// Returns the owner names under which clients look for `object` in a record of this type.
std::vector<Name> RecordChecks::proper_names(RrType type, const Object& object) const {
  std::vector<Name> names;
  if (type != RrType::cert) {
    for (const Identity& holder : holders_of(object)) append(names, names_for(holder, type, zone_.apex()));
    return names;
  }
  const auto* crl = std::get_if<Crl>(&object);
  const std::vector<Certificate> issuers =
      crl != nullptr ? inventory_.authorities().issuers_named(crl->issuer()) : std::vector<Certificate>();
  for (OwnerName& name : owner_names(object, issuers, Dots::both, {zone_.apex()}).names)
    names.push_back(classless_name(name.owner, zone_.apex()).value_or(name.owner));
  if (const auto name = crl != nullptr ? partition_name(*crl, zone_.apex()) : std::nullopt) names.push_back(*name);
  if (const auto* certificate = std::get_if<Certificate>(&object); certificate != nullptr && certificate->is_ca())
    names.push_back(subordinates_name(certificate->issuer(), zone_.apex()));
  return names;
}

/// Returns `owner` and its aliases.
std::vector<Name> RecordChecks::served_names(const Name& owner) const {
  std::vector<Name> names{owner};
  for (auto [alias, end] = aliases_by_target_.equal_range(owner); alias != end; ++alias) names.push_back(alias->second);
  return names;
}

std::shared_ptr<const RecordChecks::HoldersByName> RecordChecks::holders_by_name(RrType type,
                                                                                 const Object& object) const {
  const auto derive = [&] {
    auto holders = std::make_shared<HoldersByName>();
    for (const Identity& holder : holders_of(object)) {
      for (Name& name : names_for(holder, type, zone_.apex())) holders->emplace(std::move(name), holder);
    }
    return holders;
  };
  if (!has_many_names(object)) return derive();
  const std::lock_guard lock(mutex_);
  std::shared_ptr<const HoldersByName>& known = of_many_names_[{fingerprint_of(object), type}];
  if (!known) known = derive();
  return known;
}

void RecordChecks::check_owner(const Record& record, const Object& object, Audit& audit) const {
  std::vector<Name> names = proper_names(record.type, object);
  if (std::ranges::any_of(served_names(record.owner), [&](const Name& name) { return contains(names, name); })) return;
  // The advice leads to an address that is still valid, and to one in this zone if there is any.
  const auto* key = std::get_if<PgpKey>(&object);
  const Object valid =
      key != nullptr && inventory_.verdict_on(*key).usable() ? inventory_.verdict_on(*key).key : object;
  if (key != nullptr) names = proper_names(record.type, valid);
  std::stable_partition(names.begin(), names.end(), [&](const Name& name) { return name.is_within(zone_.apex()); });
  const std::string message =
      fmt::format("{} does not name this owner, so clients will refuse it here; {}", describe(object),
                  names.empty() ? "remove it" : "it belongs at " + names[0].text());
  audit.findings.push_back({"owner", record.owner, message});
  for (const Identity& holder : holders_of(valid)) {
    audit.verdicts.push_back({identity_text(holder), record.owner, record.type != RrType::cert, kind_of(object),
                              fingerprint_of(object), describe(object), Conclusion::at_wrong_name,
                              inventory_.expiry_of(object), message});
  }
}

}  // namespace certdir
