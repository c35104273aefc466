#include "pki/revocation/path_statuses.hpp"

#include <algorithm>

namespace certdir {
namespace {

class StatusJudge {
 public:
  StatusJudge(const CertificatePath& path, const CrlEvidence& evidence)
      : path_(path),
        signers_(evidence.signers),
        signer_paths_(evidence.signer_paths),
        set_(evidence.verified),
        unverified_(evidence.unverified),
        crls_(set_.in_force()),
        standing_(find_standing()),
        clearers_crls_(crls_) {
    std::erase_if(clearers_crls_, [this](const Crl& crl) { return !crl.is_signed_by_any(standing_.clearers); });
  }

  std::vector<RevocationStatus> run(Anchoring anchoring) const {
    std::vector<RevocationStatus> statuses = apply_crls(path_, signers_, crls_, set_.now());
    for (std::size_t i = 0; i < statuses.size(); ++i) {
      RevocationStatus& status = statuses[i];
      if (status.state == Revocation::good && anchoring == Anchoring::unanchored && !is_cleared_by_issuer(i))
        status = {Revocation::unknown, "the signer of its CRL has no path to a trust anchor; name the CA with --ca"};
      if (status.state == Revocation::good && set_.lacks_base(path_[i]))
        status = {Revocation::unknown, "a delta CRL shows that there is a newer complete CRL, which was not found"};
      if (auto doubt = status.state == Revocation::good ? flaw_relied_on(i) : std::nullopt)
        status = {Revocation::unknown, std::move(*doubt)};
      if (status.state == Revocation::good && relies_on_revoked_signer(i))
        status = {Revocation::unknown, "the signer of its CRL is revoked"};
      if (const auto entry = entry_against(path_[i], path_[i + 1], standing_))
        status = {Revocation::revoked, entry->text()};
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

  /// Why the certificate would not be good without the flawed CRLs, and the complete ones that those bring up to date.
  std::optional<std::string> flaw_relied_on(std::size_t position) const {
    std::optional<std::string> doubt;
    std::vector<Crl> sound = clearers_crls_;
    for (const Crl& crl : crls_) {
      const auto& flaw = crl.flaw();
      if (!flaw) continue;
      std::erase_if(sound, [&](const Crl& other) { return other == crl || crl.updates(other); });
      const bool own = crl.may_cover(path_[position]);
      if (own || !doubt) doubt = (own ? "its CRL " : "the CRL that covers the signer of its CRL ") + *flaw;
    }
    return doubt && !is_cleared_by(sound, position) ? doubt : std::nullopt;
  }

  /// OpenSSL checks a signer against the one CRL that fits it best, and overlooks the others.
  bool relies_on_revoked_signer(std::size_t position) const {
    return clearers_crls_.size() < crls_.size() && !is_cleared_by(clearers_crls_, position);
  }

  bool is_cleared_by(const std::vector<Crl>& crls, std::size_t position) const {
    return apply_crls(path_, signers_, crls, set_.now())[position].state == Revocation::good;
  }

  std::optional<CrlEntry> entry_against(const Certificate& certificate, const Certificate& issuer,
                                        const SignerStanding& standing) const {
    if (auto entry = set_.entry_for(certificate, issuer)) return entry;
    // A copy of the issuer's certificate can deny that its key signs CRLs, and anyone can make such a copy.
    CrlSet under_key(set_.now());
    for (const Crl& crl : unverified_) under_key.add_if_under_key(crl, issuer);
    if (auto entry = under_key.entry_for(certificate, issuer)) return entry;
    return set_.delegated_entry_for(certificate, standing);
  }

  /// Until the CA itself has spoken, a stolen signer could revoke the honest one. So neither of them is silenced.
  SignerStanding find_standing() const {
    const auto by_its_issuer = [&](const Certificate& signer, const Certificate& issuer) {
      return set_.entry_for(signer, issuer);
    };
    // Only the path's own certificates can end a hold on a signer.
    const SignerStanding over_signers{signers_above(by_its_issuer), path_};
    const auto by_anyone = [&](const Certificate& signer, const Certificate& issuer) {
      return entry_against(signer, issuer, over_signers);
    };
    return {over_signers.revokers, signers_above(by_anyone)};
  }

  /// The path's own certificates, and each signer's path from the top down to the first one that has an entry.
  template <typename EntryOf>
  std::vector<Certificate> signers_above(EntryOf entry_of) const {
    std::vector<Certificate> signers = path_;
    for (const CertificatePath& path : signer_paths_) {
      for (std::size_t i = path.size() - 1; i > 0 && !entry_of(path[i - 1], path[i]); --i)
        signers.push_back(path[i - 1]);
    }
    return signers;
  }

  const CertificatePath& path_;
  const std::vector<Certificate>& signers_;
  const std::vector<CertificatePath>& signer_paths_;
  const CrlSet& set_;
  const std::vector<Crl>& unverified_;
  std::vector<Crl> crls_;
  SignerStanding standing_;
  std::vector<Crl> clearers_crls_;
};

}  // namespace

std::vector<RevocationStatus> path_statuses(const CertificatePath& path, const CrlEvidence& evidence,
                                            Anchoring anchoring) {
  return StatusJudge(path, evidence).run(anchoring);
}

}  // namespace certdir
