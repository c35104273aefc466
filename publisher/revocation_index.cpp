#include "publisher/revocation_index.hpp"

#include <algorithm>

#include "base/containers.hpp"

namespace certdir {
namespace {

template <typename Value>
std::vector<Value> values_at(const std::multimap<DistinguishedName, Value>& map, const DistinguishedName& name) {
  std::vector<Value> values;
  for (auto [entry, end] = map.equal_range(name); entry != end; ++entry) values.push_back(entry->second);
  return values;
}

}  // namespace

std::vector<Certificate> RevocationIndex::issuers_named(const DistinguishedName& name) const {
  return values_at(issuers_, name);
}

std::vector<Crl> RevocationIndex::crls_of(const DistinguishedName& issuer) const { return values_at(crls_, issuer); }

std::vector<Certificate> RevocationIndex::issuers_of(const Certificate& certificate) const {
  std::vector<Certificate> issuers = issuers_named(certificate.issuer());
  std::erase_if(issuers, [&](const Certificate& issuer) { return !certificate.is_signed_by(issuer); });
  return issuers;
}

bool RevocationIndex::has_revoked_issuer(const Certificate& certificate, Time now, std::size_t depth) const {
  constexpr std::size_t max_depth = 4;  // keeps the search short where CAs sign each other
  if (depth == max_depth || certificate.is_self_issued()) return false;
  std::vector<Certificate> revoked = issuers_named(certificate.issuer());
  std::erase_if(revoked, [&](const Certificate& issuer) {
    return !revocation_of(issuer, now, WithoutIssuer::trust_crls) && !has_revoked_issuer(issuer, now, depth + 1);
  });
  const std::vector<Certificate> issuers = revoked.empty() ? revoked : issuers_of(certificate);
  return !issuers.empty() &&
         std::ranges::all_of(issuers, [&](const Certificate& issuer) { return contains(revoked, issuer); });
}

/// A separate CRL signer counts if the CA certified it, or the CA's own issuer did.
std::vector<CertificatePath> RevocationIndex::signer_paths(const Certificate& issuer,
                                                           const std::vector<CrlFact>& crls) const {
  std::vector<Certificate> authorities = issuers_of(issuer);
  add_once(authorities, issuer);
  std::vector<CertificatePath> paths;
  for (const CrlFact& fact : crls) {
    for (const Certificate& signer : issuers_named(fact.crl.issuer())) {
      if (signer.has_same_key(issuer) || !fact.crl.is_signed_by(signer)) continue;
      for (const Certificate& authority : authorities) {
        if (signer.is_signed_by(authority)) add_once(paths, {signer, authority});
      }
    }
  }
  return paths;
}

std::optional<RevocationEntry> RevocationIndex::revocation_of(const Certificate& certificate, Time now,
                                                              WithoutIssuer rule) const {
  std::vector<Crl> crls = crls_of(certificate.issuer());
  for (const DistinguishedName& name : certificate.crl_issuers()) add_each_once(crls, crls_of(name));
  // Signatures are slow to verify, so that is done only for the few certificates that a CRL lists.
  if (std::ranges::none_of(crls, [&](const Crl& crl) { return crl.entry_for(certificate).has_value(); }))
    return std::nullopt;

  RevocationFacts facts;
  for (const Crl& crl : crls) facts.crls.push_back({crl, {certificate}, rule == WithoutIssuer::trust_crls});
  facts.searched_in_dns = {certificate};
  CertificatePath path{certificate};
  if (const std::vector<Certificate> issuers = issuers_of(certificate); !issuers.empty()) {
    path.push_back(issuers.front());
    facts.signer_paths = signer_paths(issuers.front(), facts.crls);
    // These say whether a separate signer is itself revoked.
    for (const Crl& crl : crls_of(issuers.front().issuer())) {
      if (!contains(crls, crl)) facts.crls.push_back({crl});
    }
  }
  return certificate_status({path, true, now}, facts).entry;
}

}  // namespace certdir
