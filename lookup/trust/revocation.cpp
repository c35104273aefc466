#include "lookup/trust/revocation.hpp"

#include <algorithm>

#include "lookup/trust/crl_signers.hpp"
#include "lookup/trust/revocation_blocks.hpp"
#include "pki/revocation/crl_set.hpp"
#include "pki/revocation/path_statuses.hpp"

namespace certdir {
namespace {

/// A certificate whose CRL is wanted.
struct Subject {
  Certificate certificate;
  std::optional<Certificate> issuer;
};

class Checker {
 public:
  Checker(const Discovery& discovery, const CertificatePath& path, PathEnd end)
      : discovery_(discovery),
        session_(discovery.session()),
        path_(path),
        end_(end),
        signers_(discovery, path),
        crls_(session_.now()) {
    add_subjects(path);
    if (end == PathEnd::open) subjects_.push_back({path.back(), std::nullopt});
    own_subjects_ = subjects_.size();
  }

  PathRevocation run(std::vector<FetchFailure> known_failures) {
    result_.failures = std::move(known_failures);
    for (const Crl& crl : session_.local_files().crls) take({crl, "local file"});
    search();
    const auto gives_urls = [this](const Crl& crl) { return is_relevant(crl) && !crl.issuer_urls().empty(); };
    last_resort_ = !settled() && std::ranges::any_of(unverified_, gives_urls);
    if (last_resort_ && !unproven_absence(session_, result_.failures)) search();
    result_.settled = settled();
    // Local CRLs can settle the path before any stage, while the search for the signer of one of them has failed.
    result_.blocked = unproven_absence(session_, result_.failures);
    if (!result_.blocked && !result_.settled) result_.blocked = block_while_unsettled();
    return std::move(result_);
  }

 private:
  void search() {
    judge();
    for (const Stage stage : all_stages) {
      if (settled()) break;
      gather(stage);
      // A CRL that came with the certificate is evidence, but no reason to skip the issuer index.
      if (stage == Stage::own_zone)
        std::ranges::for_each(discovery_.known_objects(), [this](const FetchedObject& item) { take(item); });
      judge();
      if (unproven_absence(session_, result_.failures)) break;
    }
  }

  void add_subjects(const CertificatePath& path) {
    for (std::size_t i = 0; i + 1 < path.size(); ++i) {
      if (std::ranges::count(subjects_, path[i], &Subject::certificate) == 0)
        subjects_.push_back({path[i], path[i + 1]});
    }
  }

  bool needs_more(std::size_t index) const {
    // A delegated signer's own status shows only in that of the certificates that its CRL covers.
    if (index >= own_subjects_) return true;
    return result_.statuses[index].state == Revocation::unknown || crls_.lacks_delta(subjects_[index].certificate);
  }

  bool settled() const {
    if (result_.first(Revocation::revoked)) return true;
    for (std::size_t i = 0; i < own_subjects_; ++i) {
      if (needs_more(i)) return false;
    }
    return true;
  }

  std::vector<IssuerHints> hints_for(const Subject& subject) const {
    IssuerHints hints = discovery_.issuer_hints(subject.certificate);
    if (subject.issuer) append(hints.alt_names, subject.issuer->alt_names());
    if (subject.issuer) append(hints.zone_hints, zone_hints_of(*subject.issuer));
    hints.urls = subject.certificate.crl_urls();
    append(hints.urls, subject.certificate.delta_crl_urls());
    for (const Crl& crl : crls_.in_force()) {
      if (crl.may_cover(subject.certificate)) append(hints.urls, crl.delta_urls());
    }
    std::vector<IssuerHints> all{hints};
    for (const DistinguishedName& name : subject.certificate.crl_issuers()) all.push_back({name, {}, hints.zone_hints});
    return all;
  }

  /// A CRL can bring a signer whose own CRL is needed, or name its deltas, so this goes on until nothing is new.
  void gather(Stage stage) {
    for (bool again = true; again;) {
      const std::size_t before = received_.size() + subjects_.size();
      for (std::size_t i = 0; i < subjects_.size(); ++i) {
        if (needs_more(i)) gather_for(subjects_[i], stage);
      }
      verify_received();
      const bool followed_up = stage >= Stage::dns_urls || subjects_.size() > own_subjects_;
      again = followed_up && received_.size() + subjects_.size() > before;
    }
  }

  void gather_for(const Subject& subject, Stage stage) {
    for (const IssuerHints& hints : hints_for(subject)) {
      const FetchResult fetched = discovery_.search(stage, hints, Kind::crl);
      for (const FetchedObject& item : fetched.objects) take(item);
      add_each_once(result_.failures, fetched.failures);
    }
  }

  void take(const FetchedObject& item) {
    const auto* crl = std::get_if<Crl>(&item.object);
    if (crl == nullptr) return;
    if (item.security == Security::secure) add_once(from_signed_zones_, *crl);
    if (add_once(received_, *crl)) unverified_.push_back(*crl);
  }

  bool is_relevant(const Crl& crl) const {
    return std::ranges::any_of(subjects_, [&](const Subject& subject) { return crl.may_cover(subject.certificate); });
  }

  bool lists_a_subject(const Crl& crl) const {
    return std::ranges::any_of(subjects_, [&](const Subject& s) { return crl.entry_for(s.certificate).has_value(); });
  }

  void verify_received() {
    const auto verify = [this] {
      std::erase_if(unverified_, [this](const Crl& crl) { return crls_.add_if_signed(crl, signers_.certificates()); });
    };
    verify();
    for (const Crl& crl : unverified_) {
      session_.deadline().check();
      if (!is_relevant(crl)) continue;
      signers_.seek(crl, result_.failures);
      // Anyone may have made it, so its URLs get our time only where it could change the verdict.
      if (last_resort_ || lists_a_subject(crl)) signers_.fetch(crl, result_.failures);
    }
    for (const CertificatePath& path : signers_.paths()) add_subjects(path);
    verify();
  }

  void judge() {
    verify_received();
    const std::size_t evidence = received_.size() + signers_.certificates().size();
    if (std::exchange(judged_evidence_, evidence) == evidence) return;
    result_.statuses = path_statuses(path_, {signers_.certificates(), signers_.paths(), crls_, unverified_},
                                     end_ == PathEnd::anchor ? Anchoring::anchored : Anchoring::unanchored);
    if (end_ == PathEnd::open) result_.statuses.push_back({Revocation::unknown, "its issuer was not found"});
  }

  std::optional<FetchFailure> block_while_unsettled() const {
    std::vector<Certificate> unknown;
    for (std::size_t i = 0; i < own_subjects_; ++i) {
      if (result_.statuses[i].state == Revocation::unknown) unknown.push_back(path_[i]);
    }
    std::vector<Crl> vouched = crls_.in_force();
    std::erase_if(vouched, [this](const Crl& crl) { return !contains(from_signed_zones_, crl); });
    if (auto failed = unread_source(session_, result_.failures)) return failed;
    if (auto failed = unusable_crl(unknown, vouched, session_.now())) return failed;
    return archive_hole(session_, unknown, result_.failures);
  }

  const Discovery& discovery_;
  Session& session_;
  const CertificatePath& path_;
  PathEnd end_;
  std::vector<Subject> subjects_;  // those of the path, and then those of its delegated signers' paths
  std::size_t own_subjects_ = 0;
  CrlSigners signers_;
  std::vector<Crl> received_, unverified_, from_signed_zones_;
  CrlSet crls_;
  std::size_t judged_evidence_ = 0;
  bool last_resort_ = false;  // no other source has settled the path
  PathRevocation result_;
};

}  // namespace

std::optional<std::size_t> PathRevocation::first(Revocation state) const {
  const auto status = std::ranges::find(statuses, state, &RevocationStatus::state);
  return status != statuses.end() ? std::optional(static_cast<std::size_t>(status - statuses.begin())) : std::nullopt;
}

PathRevocation check_revocation(const Discovery& discovery, const CertificatePath& path, PathEnd end,
                                std::vector<FetchFailure> known_failures) {
  return Checker(discovery, path, end).run(std::move(known_failures));
}

}  // namespace certdir
