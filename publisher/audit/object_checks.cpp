#include "publisher/audit/object_checks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "mapping/key_label.hpp"
#include "mapping/object_identities.hpp"
#include "mapping/owner_names.hpp"
#include "pki/revocation/crl_series.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

namespace {

using Severity = Finding::Severity;

/// Returns whether `next` takes over from `current` without a gap, and for every purpose.
bool renews(const Certificate& next, const Certificate& current) {
  const Validity &old_dates = current.validity(), &new_dates = next.validity();
  if (new_dates.until <= old_dates.until || old_dates.expired(new_dates.from - Seconds(1))) return false;
  if (is_issuer(current) && (!is_issuer(next) || next.subject() != current.subject())) return false;
  if (is_issuer(next) && !is_issuer(current)) return false;
  return serves_purposes_of(next, current);
}

}  // namespace

struct ObjectChecks::Target {
  const Record& record;
  const Object& object;
  std::vector<Finding>& findings;

  void add(Severity severity, std::string_view check, std::string_view what) const {
    findings.push_back({severity, check, record.owner, fmt::format("{} {}", describe(object), what)});
  }
  void add_about_issuer(std::string_view check, std::string message) const {
    findings.push_back({Severity::warning, check, record.owner, std::move(message), true});
  }
};

ObjectChecks::ObjectChecks(const ZoneContents& zone, const Inventory& inventory, const AuditOptions& options)
    : zone_(zone), inventory_(inventory), options_(options) {
  for (const auto& [name, node] : zone.nodes()) {
    if (node.front().type == RrType::cname) aliases_by_target_.emplace(node.front().target(), name);
  }
}

void ObjectChecks::run(const Record& record, const Object& object, std::vector<Finding>& findings) const {
  const Target target{record, object, findings};
  if (const auto* certificate = std::get_if<Certificate>(&object)) check_certificate(target, *certificate);
  if (const auto* crl = std::get_if<Crl>(&object)) check_crl(target, *crl);
  if (const auto* key = std::get_if<PgpKey>(&object)) check_key(target, *key);
  if (std::holds_alternative<PgpRevocation>(object)) return;
  check_owner(target);
  if (record.type != RrType::cert) return;
  const CertRdata rdata = CertRdata::decode(record.rdata);
  if (rdata.type == CertType::ipkix || rdata.type == CertType::ipgp) return;
  const auto key = public_key_of(object);
  const KeyTagAndAlgorithm published{rdata.key_tag, rdata.algorithm},
      expected = key ? key_tag_and_algorithm(*key) : KeyTagAndAlgorithm();
  if (published == expected) return;
  const std::string convention = key ? label_convention(*key, published) : "";
  target.add(Severity::warning, "key-tag",
             fmt::format("has key tag {} and algorithm {}, where certdir writes {} and {}{}", published.tag,
                         published.algorithm, expected.tag, expected.algorithm,
                         convention.empty() ? "" : "; that is " + convention));
}

void ObjectChecks::check_dates(const Target& target, const Validity& validity) const {
  const bool crl = kind_of(target.object) == Kind::crl;
  if (crl ? is_stale(validity, options_.now) : validity.expired(options_.now)) {
    target.add(Severity::error, crl ? "stale" : "expired",
               fmt::format("{} {}; publish a new one", crl ? "is stale: its next update was due" : "expired on",
                           format_time(*validity.until)));
  } else if (validity.not_yet_valid(options_.now)) {
    target.add(Severity::warning, "not-yet-valid", "is not valid before " + format_time(validity.from));
  } else if (validity.expired(options_.now + options_.warning_time)) {
    // An object with a short life is always close to its end, so warn only in the second half of its validity period.
    if (options_.now - validity.from < *validity.until - options_.now) return;
    if (!crl && !needs_renewal(target.record, target.object)) return;
    target.add(Severity::warning, "expiring",
               fmt::format("expires soon, on {}; renew it", format_time(*validity.until)));
  }
}

bool ObjectChecks::is_published_by_url(const DistinguishedName& issuer, Kind kind) const {
  return std::ranges::any_of(zone_.at(issuer_index(issuer, zone_.apex())), [&](const Record& record) {
    const Payload payload = cert_type_of(record) == CertType::ipkix ? inventory_.inspect(record).payload : Payload();
    return payload.pointer && payload.objects.empty() && payload.pointer->likely_kind().value_or(kind) == kind;
  });
}

void ObjectChecks::check_certificate(const Target& target, const Certificate& certificate) const {
  check_dates(target, certificate.validity());
  if (certificate.has_damaged_key())
    target.add(Severity::error, "undecodable", "has a damaged public key; publish it again from its source");
  if (certificate.has_weak_key()) {
    target.add(
        Severity::warning, "weak-key",
        fmt::format("is refused by clients: its {} key is too weak; replace it", certificate.public_key().description));
  }
  if (const auto fault = certificate.version_fault())
    target.add(Severity::error, "undecodable", fmt::format("is refused by clients: {}; have it issued again", *fault));
  const DistinguishedName issuer = certificate.issuer();
  const std::vector<Certificate>& issuers = inventory_.authorities().issuers_named(issuer);
  if (const auto entry =
          inventory_.authorities().revocation_of(certificate, options_.now, RevocationIndex::WithoutIssuer::trust_crls))
    target.add(Severity::error, "revoked", fmt::format("was {}; remove it", entry->text()));
  if (certificate.is_self_issued()) return;
  if (issuers.empty() && !is_published_by_url(issuer, Kind::x509)) {
    target.add_about_issuer("no-issuer", fmt::format("the issuer {} is missing from the zone; publish its certificate",
                                                     printable(issuer.text())));
  }
  if (inventory_.authorities().has_crl_for(certificate) || is_published_by_url(issuer, Kind::crl)) return;
  if (!inventory_.authorities().crls_of(issuer).empty()) {
    target.add(Severity::warning, "no-crl",
               "is in the scope of none of its issuer's CRLs in the zone; publish its CRL");
  } else {
    target.add_about_issuer(
        "no-crl", fmt::format("the CRL of {} is missing from the zone; publish it", printable(issuer.text())));
  }
}

void ObjectChecks::check_crl(const Target& target, const Crl& crl) const {
  check_dates(target, crl.validity());
  if (!crl.validity().until) {
    target.add(Severity::warning, "no-next-update",
               "has no nextUpdate, so no client can tell that it is old; have the CA set one");
  }
  if (const auto& flaw = crl.flaw())
    target.add(Severity::warning, "flawed-crl", *flaw + ", so it clears no certificate; have the CA issue a new one");
  const std::vector<Certificate>& issuers = inventory_.authorities().issuers_named(crl.issuer());
  if (std::ranges::any_of(issuers, [&](const Certificate& issuer) { return crl.is_signed_by(issuer); }) ||
      is_published_by_url(crl.issuer(), Kind::x509))
    return;
  target.add_about_issuer(
      "no-issuer",
      issuers.empty()
          ? fmt::format("the issuer {} is missing from the zone; publish its certificate",
                        printable(crl.issuer().text()))
          : fmt::format(
                "the {} does not verify under any issuer of that name in the zone; publish its signer, or remove it",
                describe(crl)));
}

void ObjectChecks::check_key(const Target& target, const PgpKey& key) const {
  const CheckedKey& checked = inventory_.verdict_on(key);
  if (checked.missing_support) {
    target.add(Severity::warning, "unverified-key", "cannot be checked: " + *checked.missing_support);
  } else if (!checked.usable() && !checked.revoked_user_ids.empty()) {
    target.add(Severity::warning, "revoked-key", "has a revoked user ID; keep it until the revocation has spread");
  } else if (!checked.usable()) {
    target.add(Severity::error, "invalid-key", "has no valid user ID; export it again, or remove it");
  } else if (checked.is_revoked()) {
    target.add(Severity::warning, "revoked-key", "is revoked; keep it until the revocation has spread");
  } else {
    check_dates(target, checked.validity);
    if (const auto weakness = checked.weakness())
      target.add(Severity::warning, "weak-key", "is refused by clients: " + *weakness + "; replace it");
    for (const std::string& remark : checked.unverified_subkeys)
      target.add(Severity::warning, "unverified-key", "is valid, but " + remark);
    if (const auto remark = checked.validity.expired(options_.now) ? std::nullopt : checked.encryption_warning())
      target.add(Severity::warning, "no-encryption", "is valid, but " + *remark);
  }
}

/// Returns the owner names under which clients look for `object` in a record of this type.
std::vector<Name> ObjectChecks::proper_names(RrType type, const Object& object) const {
  std::vector<Name> names;
  if (type != RrType::cert) {
    const auto* key = std::get_if<PgpKey>(&object);
    for (const Identity& identity :
         (key != nullptr ? identities_of(*key) : identities_of(std::get<Certificate>(object))).list) {
      if (const auto* address = std::get_if<EmailAddress>(&identity)) append(names, hashed_names(*address, type));
    }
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

std::vector<Name> ObjectChecks::served_names(const Name& owner) const {
  std::vector<Name> names{owner};
  for (auto [alias, end] = aliases_by_target_.equal_range(owner); alias != end; ++alias) names.push_back(alias->second);
  return names;
}

bool ObjectChecks::names_its_owner(const Record& record, const Object& object) const {
  constexpr std::size_t few_names = 8;
  const auto is_served_under = [&](const std::unordered_set<Name>& names) {
    return std::ranges::any_of(served_names(record.owner), [&](const Name& name) { return names.contains(name); });
  };
  const auto derive = [&] {
    const std::vector<Name> names = proper_names(record.type, object);
    return std::unordered_set<Name>(names.begin(), names.end());
  };
  const auto* certificate = std::get_if<Certificate>(&object);
  if (certificate == nullptr || certificate->alt_names().size() <= few_names) return is_served_under(derive());
  // Such a certificate is met once at each of its names.
  const std::lock_guard lock(mutex_);
  const auto [known, is_new] = many_names_.try_emplace({certificate->fingerprint(), record.type});
  if (is_new) known->second = derive();
  return is_served_under(known->second);
}

void ObjectChecks::check_owner(const Target& target) const {
  if (names_its_owner(target.record, target.object)) return;
  const std::vector<Name> names = proper_names(target.record.type, target.object);
  target.add(Severity::warning, "owner",
             "does not name this owner, so clients will refuse it here" +
                 (names.empty() ? "" : "; it belongs at " + names[0].text()));
}

bool ObjectChecks::has_renewal(const Record& record, const Certificate& certificate) const {
  const auto is_renewal = [&](const Object& object) {
    const auto* next = std::get_if<Certificate>(&object);
    return next != nullptr && renews(*next, certificate) && names_its_owner(record, object) &&
           !inventory_.authorities().revocation_of(*next, options_.now, RevocationIndex::WithoutIssuer::trust_crls);
  };
  return std::ranges::any_of(zone_.at(record.owner), [&](const Record& other) {
    return &other != &record && other.type == record.type &&
           std::ranges::any_of(inventory_.inspect(other).payload.objects, is_renewal);
  });
}

bool ObjectChecks::needs_renewal(const Record& record, const Object& object) const {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return !has_renewal(record, *certificate);
  if (const auto* key = std::get_if<PgpKey>(&object))
    return inventory_.verdict_on(*key).usable() && !inventory_.verdict_on(*key).is_revoked();
  const auto* crl = std::get_if<Crl>(&object);
  if (crl == nullptr) return false;
  const std::vector<Certificate>& signers = inventory_.authorities().issuers_named(crl->issuer());
  return std::ranges::none_of(inventory_.authorities().crls_with_scope_of(*crl), [&](const Crl& other) {
    return supersedes(SignedCrl::verify(other, signers), SignedCrl::verify(*crl, signers), options_.now);
  });
}

}  // namespace certdir
