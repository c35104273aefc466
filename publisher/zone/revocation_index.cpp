#include "publisher/zone/revocation_index.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/limits.hpp"
#include "mapping/owner_names.hpp"
#include "pki/revocation/crl_scope.hpp"
#include "pki/revocation/crl_series.hpp"

namespace certdir {
namespace {

/// Up to this many CRLs of one issuer are searched one by one.
constexpr std::size_t few_crls = 8;

}  // namespace

void RevocationIndex::Authority::add(const Certificate& issuer) {
  issuers.push_back(issuer);
  const auto known = std::ranges::find_if(keys, [&](const CaKey& key) { return key[0].has_same_key(issuer); });
  (known != keys.end() ? *known : keys.emplace_back()).push_back(issuer);
}

void RevocationIndex::Authority::add(const Crl& crl) {
  crls.push_back(crl);
  for (std::string& key : scope_keys(crl)) by_scope.emplace(std::move(key), crl);
  if (crls.size() <= few_crls) return;
  for (const Crl& unlisted : std::span(crls).last(crls.size() == few_crls + 1 ? crls.size() : 1)) {
    for (ListedSerial& listed : unlisted.listed_serials()) by_serial.emplace(std::move(listed.serial), unlisted);
  }
}

std::vector<Crl> RevocationIndex::Authority::crls_that_list(const Certificate& certificate) const {
  std::vector<Crl> found;
  if (crls.size() <= few_crls) {
    found = crls;
  } else {
    for (auto [entry, end] = by_serial.equal_range(certificate.serial()); entry != end; ++entry)
      found.push_back(entry->second);
  }
  std::erase_if(found, [&](const Crl& crl) { return !crl.entry_for(certificate); });
  return found;
}

void RevocationIndex::Authority::add_crls_filed_under(const std::vector<std::string>& scope_keys,
                                                      std::vector<Crl>& found) const {
  for (const std::string& key : scope_keys) {
    for (auto [entry, end] = by_scope.equal_range(key); entry != end; ++entry) add_once(found, entry->second);
  }
}

void RevocationIndex::add(const Object& object) {
  if (const auto* issuer = std::get_if<Certificate>(&object)) {
    if (!is_issuer(*issuer) || !fingerprints_.insert(issuer->fingerprint()).second) return;
    issuers_.push_back(*issuer);
    authorities_[issuer->subject()].add(*issuer);
  } else if (const auto* crl = std::get_if<Crl>(&object)) {
    if (!fingerprints_.insert(crl->fingerprint()).second) return;
    crls_.push_back(*crl);
    authorities_[crl->issuer()].add(*crl);
  }
}

void RevocationIndex::add_all(const RevocationIndex& more) {
  for (const Certificate& issuer : more.issuers_) add(issuer);
  for (const Crl& crl : more.crls_) add(crl);
}

const RevocationIndex::Authority& RevocationIndex::at(const DistinguishedName& name) const {
  static const Authority none;
  const auto found = authorities_.find(name);
  return found != authorities_.end() ? found->second : none;
}

std::vector<Crl> RevocationIndex::crls_with_scope_of(const Crl& crl) const {
  std::vector<Crl> found;
  at(crl.issuer()).add_crls_filed_under(scope_keys(crl), found);
  std::erase_if(found, [&](const Crl& other) { return !have_same_scope(other, crl); });
  return found;
}

std::vector<const RevocationIndex::CaKey*> RevocationIndex::keys_that_issued(const Certificate& certificate) const {
  std::vector<const CaKey*> found;
  for (const CaKey& key : keys_named(certificate.issuer())) {
    if (certificate.is_signed_by(key[0])) found.push_back(&key);
  }
  return found;
}

std::vector<Certificate> RevocationIndex::signers_of(const Crl& crl) const {
  std::vector<Certificate> signers;
  for (const CaKey& key : keys_named(crl.issuer())) {
    if (crl.verifies_under(key[0])) std::ranges::copy_if(key, std::back_inserter(signers), &Certificate::may_sign_crls);
  }
  return signers;
}

/// Returns the CRLs that list `certificate`, with those that could end a hold. It is empty if none lists it.
std::vector<Crl> RevocationIndex::crls_bearing_on(const Certificate& certificate) const {
  std::vector<DistinguishedName> names = certificate.crl_issuers();
  add_once(names, certificate.issuer());
  std::vector<Crl> found;
  for (const DistinguishedName& name : names) append(found, at(name).crls_that_list(certificate));
  if (found.empty()) return found;
  std::vector<std::string> keys = scope_keys(certificate);
  for (const Crl& listing : found) add_each_once(keys, scope_keys(listing));
  for (const DistinguishedName& name : names) at(name).add_crls_filed_under(keys, found);
  return found;
}

/// A separate CRL signer counts if the CA certified it, or the CA's own issuer did.
std::vector<CertificatePath> RevocationIndex::signer_paths(const Certificate& issuer,
                                                           const std::vector<Crl>& crls) const {
  std::vector<Certificate> signers, authorities{issuer};
  for (const Crl& crl : crls) {
    if (!crl.verifies_under(issuer)) add_each_once(signers, signers_of(crl));
  }
  if (signers.empty()) return {};
  for (const CaKey* key : keys_that_issued(issuer)) add_once(authorities, key->front());
  std::vector<CertificatePath> paths;
  for (const Certificate& signer : signers) {
    for (const Certificate& authority : authorities) {
      if (signer.is_signed_by(authority)) paths.push_back({signer, authority});
    }
  }
  return paths;
}

std::optional<RevocationEntry> RevocationIndex::revocation_of(const Certificate& certificate, Time now,
                                                              WithoutIssuer rule) const {
  // Signatures are slow to verify, so that is done only for the few certificates that a CRL lists.
  const std::vector<Crl> crls = crls_bearing_on(certificate);
  if (crls.empty()) return std::nullopt;
  RevocationFacts facts;
  for (const Crl& crl : crls) facts.crls.push_back({crl, {certificate}, rule == WithoutIssuer::trust_crls});
  facts.searched_in_dns = {certificate};
  CertificatePath path{certificate};
  if (const std::vector<const CaKey*> keys = keys_that_issued(certificate); !keys.empty()) {
    path.push_back(keys.front()->front());
    facts.signer_paths = signer_paths(path.back(), crls);
  }
  // These say whether a separate signer is itself revoked.
  for (const CertificatePath& signer_path : facts.signer_paths) {
    std::vector<Crl> more = crls_bearing_on(signer_path.front());
    at(signer_path.front().issuer()).add_crls_filed_under(scope_keys(signer_path.front()), more);
    for (const Crl& crl : more) {
      if (std::ranges::count(facts.crls, crl, &CrlFact::crl) == 0) facts.crls.push_back({crl});
    }
  }
  return certificate_status({path, true, now}, facts).entry;
}

bool RevocationIndex::lacks_entries_of(const Crl& crl) const {
  const std::vector<Crl> series = crls_with_scope_of(crl);
  return !series.empty() &&
         std::ranges::all_of(series, [&](const Crl& old) { return is_later(crl, old) && !old.lists_all_of(crl); });
}

RevokedCaKeys::RevokedCaKeys(const RevocationIndex& index, Time now, Holds holds) : index_(index) {
  std::set<Fingerprint> listed;
  std::set<const RevocationIndex::CaKey*> all;
  for (const Certificate& issuer : index.issuers()) {
    const auto entry = index.revocation_of(issuer, now, RevocationIndex::WithoutIssuer::trust_crls);
    if (entry && (holds == Holds::count || !entry->is_hold())) listed.insert(issuer.fingerprint());
    for (const RevocationIndex::CaKey& key : index.keys_named(issuer.subject())) all.insert(&key);
  }
  const auto is_lost = [&](const Certificate& issuer) {
    return listed.contains(issuer.fingerprint()) || issued(issuer);
  };
  // Each round reaches at least one level further down.
  for (std::size_t round = 0; round < limits::chain_length; ++round) {
    const std::size_t known = keys_.size();
    for (const RevocationIndex::CaKey* key : all) {
      if (std::ranges::all_of(*key, is_lost)) keys_.insert(key);
    }
    if (keys_.size() == known) break;
  }
}

bool RevokedCaKeys::includes(const Certificate& ca) const {
  return std::ranges::any_of(index_.keys_named(ca.subject()), [&](const RevocationIndex::CaKey& key) {
    return keys_.contains(&key) && contains(key, ca);
  });
}

bool RevokedCaKeys::account_for(const Object& object) const {
  if (const auto* certificate = std::get_if<Certificate>(&object))
    return includes(*certificate) || issued(*certificate);
  const auto* crl = std::get_if<Crl>(&object);
  const std::vector<Certificate> signers =
      crl != nullptr && !keys_.empty() ? index_.signers_of(*crl) : std::vector<Certificate>();
  return !signers.empty() &&
         std::ranges::all_of(signers, [this](const Certificate& signer) { return includes(signer); });
}

bool RevokedCaKeys::issued(const Certificate& certificate) const {
  const auto is_revoked = [this](const RevocationIndex::CaKey& key) { return keys_.contains(&key); };
  if (keys_.empty() || certificate.is_self_issued() ||
      std::ranges::none_of(index_.keys_named(certificate.issuer()), is_revoked))
    return false;
  const std::vector<const RevocationIndex::CaKey*> keys = index_.keys_that_issued(certificate);
  return !keys.empty() &&
         std::ranges::all_of(keys, [&](const RevocationIndex::CaKey* key) { return is_revoked(*key); });
}

}  // namespace certdir
