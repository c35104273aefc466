#include "publisher/placement/placement.hpp"

#include <algorithm>
#include <functional>
#include <map>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "mapping/direct_rules.hpp"
#include "pki/revocation/crl_scope.hpp"
#include "pki/revocation/crl_series.hpp"
#include "publisher/source_url.hpp"

namespace certdir {
namespace {

/// Many certificates can share a URI's host, so an end-entity certificate is published there only if it has no more
/// specific name.
void keep_most_specific(std::vector<OwnerName>& owners) {
  const auto is_from_uri = [](const OwnerName& name) { return name.rule == Rule::uri; };
  if (!std::ranges::all_of(owners, is_from_uri)) std::erase_if(owners, is_from_uri);
}

/// Direct's clients take any certificate at a domain for that of all its addresses. So a name that comes from a DN or a
/// URI is not used, and a CA is published under a name of its own only if it also serves as a mail certificate there.
void keep_names_for_direct(const Certificate& certificate, std::vector<OwnerName>& owners) {
  std::erase_if(owners, [&](const OwnerName& name) {
    if (name.rule == Rule::dn || name.rule == Rule::uri) return true;
    return is_issuer(certificate) && (!certificate.has_alt_names() || direct_misreading(certificate, name.owner));
  });
}

void warn_for_direct(const Certificate& certificate, const std::vector<OwnerName>& owners, const std::string& place,
                     PublishReport& report) {
  for (const OwnerName& name : owners) {
    if (name.rule == Rule::ip || name.rule == Rule::issuer_index) continue;
    if (const auto fault = direct_misreading(certificate, name.owner))
      report.warnings.push_back(
          fmt::format("{}: {} at {} {}", place, describe(certificate), name.owner.text(), *fault));
  }
}

/// Removes the identities that fail `test`, and returns them as text. The DN goes with them, so that it does not become
/// the only name that is left.
std::string remove_identities(Identities& identities, const std::function<bool(const Identity&)>& test) {
  const auto is_dn = [](const Identity& identity) { return std::holds_alternative<DistinguishedName>(identity); };
  std::vector<std::string> removed;
  std::erase_if(identities.list, [&](const Identity& identity) {
    if (test(identity)) return false;
    if (!is_dn(identity)) add_once(removed, identity_text(identity));
    return true;
  });
  if (removed.empty()) return "";
  std::erase_if(identities.list, is_dn);
  return first_of(removed);
}

/// Returns the names that the certificate would make public against the selection. Only --deselect applies to a CA,
/// which keeps its place in the issuer index, and to a common name beside alternative names.
std::string keep_selected(const Certificate& certificate, Identities& identities, const NameSelection& selection) {
  if (selection.takes_all()) return "";
  const NameSelection deselecting{{}, selection.deselected};
  std::string removed = remove_identities(
      identities, std::bind_front(&NameSelection::takes, certificate.is_ca() ? &deselecting : &selection));
  Identities in_subject = identities_of(certificate.subject(), {}, false);
  return removed.empty() ? remove_identities(in_subject, std::bind_front(&NameSelection::takes, &deselecting))
                         : removed;
}

void keep_own_addresses(Identities& identities, const std::vector<EmailAddress>& own, const InputObject& found,
                        PublishReport& report) {
  const std::string others = remove_identities(identities, [&](const Identity& identity) {
    const auto* address = std::get_if<EmailAddress>(&identity);
    return address != nullptr && contains(own, *address);
  });
  if (!others.empty())
    report.warnings.push_back(
        fmt::format("{}: {} is not published for {}, which is no address of this entry; correct the entry, or give the "
                    "certificate in a file",
                    found.place(), describe(found.object), others));
}

OwnerName index_owner(const DistinguishedName& name, const PublishOptions& options) {
  return {issuer_index(name, options.zone), Rule::issuer_index};
}

std::vector<OwnerName> certificate_owners(const Certificate& certificate, Identities identities,
                                          const std::string& place, const PublishOptions& options,
                                          PublishReport& report) {
  if (options.name) return {{*options.name, Rule::given}};
  // An owner name that derives from both a URI and an address must be attributed to the address. So the URIs and the DN
  // are moved to the end of the list.
  std::stable_partition(identities.list.begin(), identities.list.end(), [](const Identity& identity) {
    return !std::holds_alternative<Uri>(identity) && !std::holds_alternative<DistinguishedName>(identity);
  });
  OwnerNames names = owner_names(identities, options.dots);
  const auto is_from_dn = [](const OwnerName& name) { return name.rule == Rule::dn; };
  // One CA may serve several domains, and its DN then says nothing about the zone in which an end entity belongs.
  const auto is_foreign_address = [&](const Identity& identity) {
    const auto* address = std::get_if<EmailAddress>(&identity);
    return address != nullptr && !address->domain.is_within(options.zone);
  };
  const bool has_own_name =
      !std::ranges::all_of(names.names, is_from_dn) || std::ranges::any_of(identities.list, is_foreign_address);
  if (!is_issuer(certificate) && !options.all_names && has_own_name) std::erase_if(names.names, is_from_dn);
  std::vector<OwnerName> owners = keep_in_zone(std::move(names), place, options, report);
  if (options.profile == Profile::direct) keep_names_for_direct(certificate, owners);
  if (is_issuer(certificate)) {
    owners.push_back(index_owner(certificate.subject(), options));
    if (options.subordinates && certificate.is_ca() && !certificate.is_self_signed())
      owners.push_back({subordinates_name(certificate.issuer(), options.zone), Rule::issuer_index});
  } else if (!options.all_names) {
    keep_most_specific(owners);
  }
  return owners;
}

/// The CRLs that share an issuer name and a distribution point, and the certificates that have that name as their
/// subject.
struct IssuerGroup {
  std::vector<const InputObject*> crls;
  const std::vector<Certificate>& signers;
  const std::set<Fingerprint>& from_directory;
};

std::vector<OwnerName> crl_owners(const Crl& crl, const IssuerGroup& group, const std::string& place,
                                  const PublishOptions& options, PublishReport& report) {
  if (options.name && options.profile == Profile::direct)
    report.warnings.push_back(
        fmt::format("{}: Direct's clients take a CRL at {} for a certificate", place, options.name->text()));
  if (options.name) return {{*options.name, Rule::given}};
  std::vector<Certificate> given = group.signers;
  const bool has_other_signers = 0 < std::erase_if(given, [&](const Certificate& signer) {
                                   return group.from_directory.contains(signer.fingerprint());
                                 });
  const bool is_from_directory = has_other_signers && !SignedCrl::verify(crl, given).signer;
  std::vector<OwnerName> owners;
  // Direct clients treat every record at an address or domain as a certificate, so that profile puts no CRL there.
  if (options.profile != Profile::direct && !is_from_directory) {
    Identities identities = identities_of(crl, given);
    remove_identities(identities,
                      std::bind_front(&NameSelection::takes, NameSelection{{}, options.selection.deselected}));
    owners = keep_in_zone(owner_names(identities, options.dots), place, options, report);
  }
  owners.push_back(index_owner(crl.issuer(), options));
  return owners;
}

/// Warns about a stale or flawed CRL. The CRL is still published, because without it clients would report its revoked
/// certificates as "unknown".
void warn_if_unusable(const Crl& crl, const std::string& what, Time now, PublishReport& report) {
  const auto warn = [&](const std::string& fault) {
    report.warnings.push_back(fmt::format("{} {}; have the CA issue a new one", what, fault));
  };
  const auto& due = crl.validity().until;
  if (due && is_stale(crl.validity(), now)) warn("is stale: its next update was due " + format_time(*due));
  if (const auto& flaw = crl.flaw()) warn(*flaw + ", so it cannot show that any certificate is good");
}

void warn_if_unverified(const Crl& crl, const std::vector<Certificate>& signers, const std::string& what,
                        PublishReport& report) {
  if (signers.empty()) {
    report.warnings.push_back(what +
                              " comes without its CA, so it cannot be verified; add the CA's certificate to the input");
  } else if (std::ranges::none_of(signers, [&](const Certificate& signer) { return crl.is_signed_by(signer); })) {
    report.warnings.push_back(what +
                              " is not signed by any certificate of that name in the input; clients will ignore it "
                              "unless they find its signer");
  }
}

/// Returns whether a CRL that is superseded by number has the latest date of its series. The CA has then probably reset
/// its counter, and this CRL may have revocations that the others lack.
bool has_latest_date(const SignedCrl& superseded, const std::vector<SignedCrl>& crls) {
  return std::ranges::none_of(crls, [&](const SignedCrl& other) {
    if (!in_same_series(other, superseded) || (other.crl.is_delta() && !superseded.crl.is_delta())) return false;
    return other.crl.validity().from > superseded.crl.validity().from ||
           (is_later(other.crl, superseded.crl) && !number_and_date_disagree(other.crl, superseded.crl));
  });
}

/// The clusters of one Vault share an issuer, and each numbers its own CRLs and lists only its own revocations. So
/// among Vault's CRLs, one that is in date gives way only to a later one that lists all that it does.
bool is_from_other_cluster(const SignedCrl& superseded, const std::vector<SignedCrl>& crls, Time now) {
  if (!superseded.signer || is_stale(superseded.crl.validity(), now)) return false;
  return has_latest_date(superseded, crls) || std::ranges::none_of(crls, [&](const SignedCrl& other) {
           return supersedes(other, superseded, now) && other.crl.lists_all_of(superseded.crl);
         });
}

void place_group(const IssuerGroup& group, const PublishOptions& options, Placements& placed) {
  std::vector<SignedCrl> crls;
  crls.reserve(group.crls.size());
  for (const InputObject* found : group.crls)
    crls.push_back(SignedCrl::verify(std::get<Crl>(found->object), group.signers));
  const bool is_from_vault = std::ranges::any_of(group.crls, is_vault_url, &InputObject::file);

  for (std::size_t i = 0; i < crls.size(); ++i) {
    const InputObject* found = group.crls[i];
    const Crl& crl = crls[i].crl;
    const std::string what = fmt::format("{}: {}", found->place(), describe(crl));
    if (!options.publishes(RrType::cert)) {
      placed.report.omit(Omission::no_record_type, what);
      continue;
    }
    if (is_superseded(crls[i], crls, options.now) &&
        !(is_from_vault && is_from_other_cluster(crls[i], crls, options.now))) {
      if (!has_latest_date(crls[i], crls)) {
        placed.report.omit(Omission::replaced, what);
        if (crls[i].signer) placed.replaced_crls.push_back(crl);
        continue;
      }
      placed.report.warnings.push_back(what +
                                       " is dated later than a CRL with a higher number, so both are published; have "
                                       "the CA continue from the higher number");
    }
    warn_if_unverified(crl, group.signers, what, placed.report);
    warn_if_unusable(crl, what, options.now, placed.report);
    placed.list.push_back({{RrType::cert, Kind::crl, cert_rdata_for(crl, options.profile),
                            describe_with_expiry(crl, crl.validity().until, options.detail()), found->place(), crl},
                           crl_owners(crl, group, found->place(), options, placed.report)});
  }
}

}  // namespace

std::vector<OwnerName> keep_in_zone(OwnerNames names, const std::string& place, const PublishOptions& options,
                                    PublishReport& report) {
  for (const std::string& problem : names.problems)
    report.omit(Omission::bad_name, fmt::format("{}: {}", place, problem));
  for (OwnerName& name : names.names) {
    if (name.rule == Rule::ip || name.rule == Rule::uri)
      name.owner = classless_name(name.owner, options.zone).value_or(name.owner);
  }
  report.names_outside_zone +=
      std::erase_if(names.names, [&](const OwnerName& name) { return !name.owner.is_within(options.zone); });
  return std::move(names.names);
}

std::vector<OwnerName> hashed_owners(const Identities& identities, RrType type, const PublishOptions& options) {
  OwnerNames owners;
  if (!options.publishes(type)) return {};
  for (const Identity& identity : identities.list) {
    const auto* address = std::get_if<EmailAddress>(&identity);
    if (address == nullptr) continue;
    for (Name& name : hashed_names(*address, type)) {
      if (name.is_within(options.zone)) owners.add(std::move(name), Rule::email);
    }
  }
  return std::move(owners.names);
}

void object_at_addresses(const std::vector<EmailAddress>& addresses, const std::string& message,
                         const PublishOptions& options, PublishReport& report) {
  const Identities identities{{addresses.begin(), addresses.end()}};
  std::vector<OwnerName> names = owner_names(identities, options.dots).names;
  append(names, hashed_owners(identities, RrType::smimea, options));
  for (const OwnerName& name : names) report.objections.push_back({Check::unusable_value, name.owner, message});
}

void place_certificate(const InputObject& found, const PublishOptions& options, Placements& placed,
                       const std::vector<EmailAddress>* own_addresses) {
  const auto& certificate = std::get<Certificate>(found.object);
  const std::string place = found.place();
  Identities identities = identities_of(certificate);
  const std::string deselected = keep_selected(certificate, identities, options.selection);
  const bool is_selected = is_issuer(certificate) || !identities.list.empty() || options.selection.takes_all();
  const bool is_limited = own_addresses != nullptr && is_selected;
  if (is_limited) keep_own_addresses(identities, *own_addresses, found, placed.report);
  const bool has_cert = options.publishes(RrType::cert);
  std::vector<OwnerName> owners, hashed;
  if (has_cert) owners = certificate_owners(certificate, identities, place, options, placed.report);
  if (!certificate.is_ca()) hashed = hashed_owners(identities, RrType::smimea, options);
  std::string description = describe_with_expiry(found.object, certificate.validity().until, options.detail());
  const auto omit = [&](Omission reason) {
    placed.report.omit(reason, found.object, place, description, options);
    if (options.is_for_sync)
      placed.list.push_back({{RrType::cert, Kind::x509, cert_rdata_for(found.object, options.profile), "", place}, {}});
  };
  if (!is_selected || (is_limited && identities.list.empty() && !is_issuer(certificate)))
    return omit(Omission::not_selected);
  if (!has_cert && (certificate.is_ca() || !options.publishes(RrType::smimea))) return omit(Omission::no_record_type);

  const bool is_outside = owners.empty() && hashed.empty();
  if (!is_issuer(certificate))
    ++(is_outside ? placed.report.end_entities_outside_zone : placed.report.end_entities_in_zone);
  const bool is_expired = certificate.validity().expired(options.now) && !options.include_expired;
  if (is_expired) placed.withdrawn_certificates.emplace(certificate.fingerprint(), Omission::expired);
  if (is_outside || is_expired) return omit(is_outside ? Omission::outside_zone : Omission::expired);

  if (!deselected.empty()) {
    placed.report.warnings.push_back(
        fmt::format("{}: {} also contains {}, which is not selected but becomes public with it; have a certificate "
                    "issued without that name",
                    place, describe(certificate), deselected));
  }
  if (certificate.has_weak_key()) {
    placed.report.warnings.push_back(
        fmt::format("{}: {}: its {} key is too weak, so clients will refuse it; replace it", place,
                    describe(certificate), certificate.public_key().description));
  }
  if (options.profile == Profile::direct) warn_for_direct(certificate, owners, place, placed.report);
  if (!hashed.empty())
    placed.list.push_back(
        {{RrType::smimea, Kind::x509, smimea_rdata_for(certificate), description, place}, std::move(hashed)});
  if (owners.empty()) return;
  placed.list.push_back({{RrType::cert, Kind::x509, cert_rdata_for(found.object, options.profile),
                          std::move(description), place, std::nullopt, is_issuer(certificate)},
                         std::move(owners)});
}

Placements place_crls(const std::vector<InputObject>& crls, const RevocationIndex& authorities,
                      const std::set<Fingerprint>& issuers_from_directory, const PublishOptions& options) {
  std::map<std::pair<DistinguishedName, std::string>, IssuerGroup> groups;
  for (const InputObject& found : crls) {
    const auto& crl = std::get<Crl>(found.object);
    const IssuerGroup empty{{}, authorities.issuers_named(crl.issuer()), issuers_from_directory};
    groups.try_emplace({crl.issuer(), scope_keys(crl).front()}, empty).first->second.crls.push_back(&found);
  }
  Placements placed;
  for (const auto& [name, group] : groups) place_group(group, options, placed);
  return placed;
}

}  // namespace certdir
