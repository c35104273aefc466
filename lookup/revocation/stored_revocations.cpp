#include "lookup/revocation/stored_revocations.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "pki/revocation/crl_scope.hpp"
#include "pki/revocation/crl_set.hpp"

namespace certdir {
namespace {

/// Returns the CRL with what makes it authentic, or nullopt if nothing does.
std::optional<StoredCrl> authenticate(const CrlFact& fact, const RevocationQuery& query, const RevocationFacts& facts) {
  for (const Certificate& issuer : std::span(query.path).subspan(1)) {
    if (fact.crl.verifies_under(issuer)) return StoredCrl{fact.crl, {issuer}};
  }
  for (const CertificatePath& path : facts.signer_paths) {
    if (fact.crl.verifies_under(path.front())) return StoredCrl{fact.crl, path};
  }
  if (fact.vouched_by_zone && query.end != PathEnd::anchor) return StoredCrl{fact.crl, {}, query.vouching_zone};
  return std::nullopt;
}

/// Returns the stored CRLs that could speak of a certificate of the path, and that the search has not found.
std::vector<StoredCrl> other_stored_crls(StateStore& state, const RevocationQuery& query,
                                         const RevocationSearch& search) {
  std::vector<StoredCrl> found;
  const auto is_known = [&](const Fingerprint& crl) {
    return search.origins.contains(crl) ||
           std::ranges::any_of(found, [&](const StoredCrl& other) { return other.crl.fingerprint() == crl; });
  };
  for (const Certificate& certificate : std::span(query.path).first(search.statuses.size())) {
    std::vector<DistinguishedName> issuers = certificate.crl_issuers();
    add_once(issuers, certificate.issuer());
    for (const DistinguishedName& issuer : issuers)
      append(found, state.crls_of(issuer, scope_keys(certificate), is_known));
  }
  return found;
}

bool verifies_under_path(const Crl& crl, const RevocationQuery& query) {
  return std::ranges::any_of(query.path, [&](const Certificate& issuer) { return crl.verifies_under(issuer); });
}

/// After a CA has reset its CRL numbers, only the date shows that a fetched CRL is later than the stored one with the
/// hold.
bool is_hold_overtaken(const CertificateStatus& with_stored, const CertificateStatus& fetched) {
  if (with_stored.state != Revocation::on_hold || fetched.state != Revocation::good || with_stored.crls.empty())
    return false;
  const Crl& holding = with_stored.crls.front().evidence;
  return std::ranges::any_of(fetched.crls, [&](const Assessed<Crl>& crl) {
    return !crl.objection && !crl.evidence.is_delta() && have_same_scope(crl.evidence, holding) &&
           crl.evidence.validity().from > holding.validity().from;
  });
}

void apply_stored_crls(StateStore& state, const RevocationQuery& query, RevocationSearch& search) {
  for (const CrlFact& fact : search.facts.crls) {
    if (const auto stored = authenticate(fact, query, search.facts))
      state.keep_crl(*stored, query.end == PathEnd::anchor);
  }
  const std::vector<StoredCrl> others = other_stored_crls(state, query, search);
  if (others.empty()) return;
  RevocationFacts facts = search.facts;
  for (const StoredCrl& stored : others) {
    // A replayed answer may also withhold the issuer, with which the CRL was verified when it was stored.
    const bool is_by_issuer = query.end == PathEnd::open && !stored.signer_path.empty() &&
                              query.path.back().is_signed_by(stored.signer_path.front());
    facts.crls.push_back(
        {stored.crl, {}, is_by_issuer || (stored.vouching_zone && stored.vouching_zone == query.vouching_zone)});
    const bool has_separate_signer = stored.signer_path.size() > 1 && !verifies_under_path(stored.crl, query);
    if (has_separate_signer && contains(query.signer_anchors(), stored.signer_path.back()))
      add_once(facts.signer_paths, stored.signer_path);
  }
  for (std::size_t i = 0; i < search.statuses.size(); ++i) {
    if (search.statuses[i].entry) continue;
    CertificateStatus status =
        certificate_status({std::span(query.path).subspan(i), query.end == PathEnd::anchor, query.now}, facts);
    if (!status.entry || is_hold_overtaken(status, search.statuses[i])) continue;
    status.wants.clear();
    search.statuses[i] = std::move(status);
    for (const StoredCrl& stored : others)
      search.origins.try_emplace(stored.crl.fingerprint(), CrlOrigin{stored.crl, "the state", false});
  }
}

/// Returns whether the CA has called the certificate good since `hold` was issued.
bool is_hold_lifted(const OcspResponse& hold, const CertificateStatus& fetched) {
  const auto is_later = [&](const Validity& validity) { return validity.from > hold.validity.from; };
  const auto is_later_crl = [&](const Assessed<Crl>& crl) {
    return !crl.objection && is_later(crl.evidence.validity());
  };
  const auto is_later_response = [&](const Assessed<OcspResponse>& response) {
    return !response.objection && is_later(response.evidence.validity);
  };
  return hold.entry.value().is_hold() && fetched.state == Revocation::good &&
         (std::ranges::any_of(fetched.crls, is_later_crl) ||
          std::ranges::any_of(fetched.ocsp_responses, is_later_response));
}

/// A final revocation is never replaced, and a hold only by a revocation or by a later hold.
bool is_news(const OcspResponse& fetched, const std::vector<StoredOcspRevocation>& stored) {
  return std::ranges::all_of(stored, [&](const StoredOcspRevocation& known) {
    return known.response.entry.value().is_hold() &&
           (!fetched.entry.value().is_hold() || fetched.validity.from > known.response.validity.from);
  });
}

/// `path` starts with the certificate that `status` is about.
void apply_stored_ocsp(StateStore& state, const RevocationQuery& query, std::span<const Certificate> path,
                       CertificateStatus& status) {
  std::vector<StoredOcspRevocation> stored = state.ocsp_revocations(path[0]);
  // A replayed answer may also withhold the issuer, with which the response was verified when it was stored.
  std::erase_if(stored, [&](const auto& known) { return path.size() > 1 && !known.issuer.has_same_key(path[1]); });
  for (const auto& [response, objection] : status.ocsp_responses) {
    if (response.entry && !response.flaw && path.size() > 1 && is_news(response, stored))
      state.keep_ocsp_revocation(path[0], {response, path[1]}, query.end == PathEnd::anchor);
  }
  for (const auto& [response, issuer] : stored) {
    if (is_hold_lifted(response, status)) {
      // What would hold at a later time must not end the hold today.
      if (query.now <= system_time()) state.forget_ocsp_revocation(path[0], issuer);
      continue;
    }
    CertificateStatus with_stored =
        certificate_status({path, query.end == PathEnd::anchor, query.now}, {{}, {response}});
    if (!with_stored.entry || (status.entry && (!status.entry->is_hold() || with_stored.entry->is_hold()))) continue;
    with_stored.wants.clear();
    status = std::move(with_stored);
  }
}

}  // namespace

void apply_stored_revocations(StateStore& state, const RevocationQuery& query, RevocationSearch& search) {
  apply_stored_crls(state, query, search);
  for (std::size_t i = 0; i < search.statuses.size(); ++i)
    apply_stored_ocsp(state, query, std::span(query.path).subspan(i), search.statuses[i]);
}

std::optional<Crl> find_newer_stored_crl(StateStore& state, const Crl& crl, const CertificatePath& signer_path,
                                         bool has_anchor, Time now) {
  const StoredCrl fetched{crl, signer_path};
  for (const StoredCrl& stored : state.crls_of(crl.issuer(), scope_keys(crl),
                                               [&](const Fingerprint& other) { return other == crl.fingerprint(); })) {
    if (!CrlSet::merge({stored.with_signer()}, {fetched.with_signer()}, now).holds(crl)) return stored.crl;
  }
  state.keep_crl(fetched, has_anchor);
  return std::nullopt;
}

void store_revocations(StateStore& state, const CheckedKey& checked, bool is_vouched_for) {
  const bool is_revoked = checked.revoked || (checked.is_revoked() && is_vouched_for);
  if (checked.unreadable || (!is_revoked && checked.revoked_user_ids.empty() && checked.revoked_subkeys.empty()))
    return;
  PgpKey key = checked.key;
  append(key.user_ids, checked.revoked_user_ids);
  // Anyone can attach a signature that only claims to be a revocation.
  if (!is_revoked) std::erase_if(key.signatures, std::mem_fn(&PgpSignature::is_revocation));
  if (!key.user_ids.empty()) state.keep_revoked_key(key, is_vouched_for);
}

}  // namespace certdir
