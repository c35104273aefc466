#include "lookup/trust/crl_signers.hpp"

#include <algorithm>

#include "lookup/trust/path_builder.hpp"

namespace certdir {

void CrlSigners::seek(const Crl& crl, std::vector<Gap>& gaps) {
  if (!add_once(sought_, crl)) return;
  const auto visit = [&](const std::vector<Sourced>& candidates) {
    // A signer is published at the same names as its CRL, so a forged CRL leads no further than where it was.
    const auto is_the_crl = [&](const Sourced& item) { return fingerprint_of(item.object) == crl.fingerprint(); };
    const bool published_here = &candidates != &discovery_.at_hand() && std::ranges::any_of(candidates, is_the_crl);
    return adopt_any(crl, candidates, gaps) || published_here;
  };
  add_each_once(gaps, discovery_.search_signer(crl, homes(), visit));
}

void CrlSigners::fetch(const Crl& crl, std::vector<Gap>& gaps) {
  if (crl.is_signed_by_any(certificates_) || !add_once(fetched_, crl)) return;
  const auto visit = [&](const std::vector<Sourced>& candidates) { return adopt_any(crl, candidates, gaps); };
  discovery_.fetch_signer(crl, visit, gaps);
}

bool CrlSigners::adopt_any(const Crl& crl, const std::vector<Sourced>& candidates, std::vector<Gap>& gaps) {
  constexpr std::size_t most_signers = 8;
  bool adopted = false;
  for (const Sourced& candidate : candidates) {
    const auto* signer = std::get_if<Certificate>(&candidate.object);
    if (signer == nullptr || !crl.is_signed_by(*signer) || signer->is_self_signed()) continue;
    if (++tried_ > most_signers) throw refusal("the search is over the limit of {} separate CRL signers", most_signers);
    adopted = adopt(*signer, gaps) || adopted;
  }
  return adopted;
}

bool CrlSigners::adopt(const Certificate& signer, std::vector<Gap>& gaps) {
  std::vector<Sourced> at_hand = discovery_.at_hand();
  for (const Certificate& certificate : path_) at_hand.push_back({certificate, "the chain"});
  const Discovery discovery(discovery_.session(), homes(), std::move(at_hand));
  const CaStore top(std::vector{path_.back()});
  PathBuilder builder(discovery, top);
  const std::size_t known = paths_.size();
  builder.search(signer, [&](const CertificatePath& path) {
    if (path_fault(path, {discovery.session().now()})) return false;
    add_each_once(certificates_, path);
    paths_.push_back(path);
    return true;
  });
  if (paths_.size() == known) add_each_once(gaps, builder.gaps());
  return paths_.size() > known;
}

}  // namespace certdir
