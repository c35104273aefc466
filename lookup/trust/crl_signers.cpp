#include "lookup/trust/crl_signers.hpp"

#include <algorithm>

#include "lookup/trust/path_builder.hpp"

namespace certdir {

void CrlSigners::seek(const Crl& crl, std::vector<FetchFailure>& failures) {
  if (!add_once(sought_, crl)) return;
  const auto visit = [&](const std::vector<FetchedObject>& candidates) {
    // A signer is published at the same names as its CRL, so a forged CRL leads no further than where it was.
    const auto is_the_crl = [&](const FetchedObject& item) { return fingerprint_of(item.object) == crl.fingerprint(); };
    const bool published_here =
        &candidates != &discovery_.known_objects() && std::ranges::any_of(candidates, is_the_crl);
    return adopt_any(crl, candidates, failures) || published_here;
  };
  add_each_once(failures, discovery_.search_signer(crl, zone_hints(), visit));
}

void CrlSigners::fetch(const Crl& crl, std::vector<FetchFailure>& failures) {
  if (crl.is_signed_by_any(certificates_) || !add_once(fetched_, crl)) return;
  const auto visit = [&](const std::vector<FetchedObject>& candidates) { return adopt_any(crl, candidates, failures); };
  discovery_.fetch_signer(crl, visit, failures);
}

bool CrlSigners::adopt_any(const Crl& crl, const std::vector<FetchedObject>& candidates,
                           std::vector<FetchFailure>& failures) {
  constexpr std::size_t max_signers = 8;
  bool adopted = false;
  for (const FetchedObject& candidate : candidates) {
    const auto* signer = std::get_if<Certificate>(&candidate.object);
    if (signer == nullptr || !crl.is_signed_by(*signer) || signer->is_self_signed()) continue;
    if (++tried_ > max_signers) throw refusal("the search is over the limit of {} separate CRL signers", max_signers);
    adopted = adopt(*signer, failures) || adopted;
  }
  return adopted;
}

bool CrlSigners::adopt(const Certificate& signer, std::vector<FetchFailure>& failures) {
  std::vector<FetchedObject> known_objects = discovery_.known_objects();
  for (const Certificate& certificate : path_) known_objects.push_back({certificate, "the chain"});
  const Discovery discovery(discovery_.session(), zone_hints(), std::move(known_objects));
  const CaStore top(std::vector{path_.back()});
  PathBuilder builder(discovery, top);
  const std::size_t known = paths_.size();
  builder.search(signer, [&](const CertificatePath& path) {
    if (path_fault(path, {discovery.session().now()})) return false;
    add_each_once(certificates_, path);
    paths_.push_back(path);
    return true;
  });
  if (paths_.size() == known) add_each_once(failures, builder.failures());
  return paths_.size() > known;
}

}  // namespace certdir
