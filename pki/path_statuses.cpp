#include "pki/path_statuses.hpp"

#include <algorithm>

namespace certdir {
namespace {

class StatusJudge {
 public:
  StatusJudge(const CertificatePath& path, const CrlEvidence& evidence)
      : path_(path),
        signers_(evidence.signers),
        set_(evidence.verified),
        unverified_(evidence.unverified),
        crls_(set_.in_force()) {}

  std::vector<RevocationStatus> run(Anchoring anchoring) const {
    std::vector<RevocationStatus> statuses = apply_crls(path_, signers_, crls_, set_.now());
    for (std::size_t i = 0; i < statuses.size(); ++i) {
      RevocationStatus& status = statuses[i];
      if (status.state == Revocation::good && anchoring == Anchoring::unanchored && !is_cleared_by_issuer(i))
        status = {Revocation::unknown, "the signer of its CRL has no path to a trust anchor; name the CA with --ca"};
      if (status.state == Revocation::good && set_.lacks_base(path_[i]))
        status = {Revocation::unknown, "a delta CRL shows that there is a newer complete CRL, which was not found"};
      if (const auto flaw = status.state == Revocation::good ? flaw_for(i) : std::nullopt)
        status = {Revocation::unknown, "its CRL " + *flaw};
      auto entry = set_.entry_for(path_[i], path_[i + 1]);
      if (!entry) entry = entry_despite_key_usage(i);
      if (!entry && status.state != Revocation::revoked) entry = masked_entry(i);
      if (entry) status = {Revocation::revoked, entry->text()};
    }
    return statuses;
  }

 private:
  bool is_cleared_by_issuer(std::size_t position) const {
    std::vector<Crl> own = crls_;
    std::erase_if(own, [&](const Crl& crl) { return !crl.is_signed_by(path_[position + 1]); });
    const CertificatePath link{path_[position], path_[position + 1]};
    return apply_crls(link, {}, own, set_.now())[0].state == Revocation::good;
  }

  std::optional<std::string> flaw_for(std::size_t position) const {
    for (const Crl& crl : crls_) {
      if (crl.flaw() && crl.validity().covers(set_.now()) && crl.may_cover(path_[position])) return crl.flaw();
    }
    return std::nullopt;
  }

  /// A copy of the issuer's certificate can deny that its key signs CRLs, and anyone can make such a copy.
  std::optional<CrlEntry> entry_despite_key_usage(std::size_t position) const {
    CrlSet under_key(set_.now());
    for (const Crl& crl : unverified_) under_key.add_if_under_key(crl, path_[position + 1]);
    return under_key.entry_for(path_[position], path_[position + 1]);
  }

  /// An entry in a delegated signer's CRL, which OpenSSL passed over for another of the same scope.
  std::optional<CrlEntry> masked_entry(std::size_t position) const {
    for (const Crl& crl : crls_) {
      auto entry = crl.is_delta() ? std::nullopt : crl.entry_for(path_[position]);
      if (!entry) continue;
      const auto is_rival = [&](const Crl& other) {
        const auto is_listed = [&](const Certificate& signer) { return other.entry_for(signer).has_value(); };
        return other != crl && !other.is_delta() && other.issuer() == crl.issuer() &&
               std::ranges::none_of(signers_, is_listed);
      };
      const auto lifts_hold = [&](const Crl& other) { return is_rival(other) && other.replaces(crl); };
      if (entry->reason == "certificateHold" && std::ranges::any_of(crls_, lifts_hold)) continue;
      std::vector<Crl> others = crls_;
      std::erase_if(others, is_rival);
      if (apply_crls(path_, signers_, others, set_.now())[position].state == Revocation::revoked) return entry;
    }
    return std::nullopt;
  }

  const CertificatePath& path_;
  const std::vector<Certificate>& signers_;
  const CrlSet& set_;
  const std::vector<Crl>& unverified_;
  std::vector<Crl> crls_;
};

}  // namespace

std::vector<RevocationStatus> path_statuses(const CertificatePath& path, const CrlEvidence& evidence,
                                            Anchoring anchoring) {
  return StatusJudge(path, evidence).run(anchoring);
}

}  // namespace certdir
