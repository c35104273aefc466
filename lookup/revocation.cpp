#include "lookup/revocation.hpp"

#include <algorithm>

#include "lookup/path_builder.hpp"
#include "pki/crl_set.hpp"
#include "pki/path_statuses.hpp"

namespace certdir {
namespace {

constexpr std::size_t most_signers = 8;

/// A certificate whose CRL is wanted.
struct Subject {
  Certificate certificate;
  std::optional<Certificate> issuer;
};

bool may_cover(const Crl& crl, const Certificate& certificate) {
  return crl.issuer() == certificate.issuer() || contains(certificate.crl_issuers(), crl.issuer());
}

class Checker {
 public:
  Checker(const Discovery& discovery, const CertificatePath& path, PathEnd end)
      : discovery_(discovery),
        session_(discovery.session()),
        path_(path),
        end_(end),
        signers_(path),
        crls_(session_.now()) {
    add_subjects(path);
    if (end == PathEnd::open) subjects_.push_back({path.back(), std::nullopt});
    own_subjects_ = subjects_.size();
  }

  PathRevocation run(std::vector<Gap> known_gaps) {
    result_.gaps = std::move(known_gaps);
    for (const Crl& crl : session_.policy().local_crls) take({crl, "local file"});
    judge();
    for (const Stage stage : all_stages) {
      if (settled()) break;
      gather(stage);
      // A CRL that came with the certificate is evidence, but no reason to skip the issuer index.
      if (stage == Stage::own_zone)
        std::ranges::for_each(discovery_.at_hand(), [this](const Sourced& item) { take(item); });
      judge();
      result_.blocked = first_gap([this](const Gap& gap) { return always_blocks(gap); });
      if (result_.blocked) break;
    }
    if (!result_.blocked && !settled())
      result_.blocked = first_gap([this](const Gap& gap) { return blocks_if_unsettled(gap); });
    if (!result_.blocked) result_.blocked = stale_in_signed_zone();
    if (!result_.blocked && !settled()) result_.blocked = possible_hole();
    result_.lacks_delta = !settled();
    return std::move(result_);
  }

 private:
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

  std::vector<IssuerClues> clues_for(const Subject& subject) const {
    IssuerClues clues = discovery_.clues_in(subject.certificate);
    if (subject.issuer) append(clues.alt_names, subject.issuer->alt_names());
    if (subject.issuer) append(clues.homes, home_names(*subject.issuer));
    clues.urls = subject.certificate.crl_urls();
    append(clues.urls, subject.certificate.delta_crl_urls());
    for (const Crl& crl : crls_.in_force()) {
      if (crl.issuer() == clues.name) append(clues.urls, crl.delta_urls());
    }
    std::vector<IssuerClues> all{clues};
    for (const DistinguishedName& name : subject.certificate.crl_issuers()) all.push_back({name, {}, clues.homes});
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
    for (const IssuerClues& clues : clues_for(subject)) {
      const Haul haul = discovery_.search(stage, clues, Kind::crl);
      for (const Sourced& item : haul.objects) take(item);
      add_gaps(haul.gaps);
    }
  }

  void add_gaps(const std::vector<Gap>& gaps) {
    for (const Gap& gap : gaps) add_once(result_.gaps, gap);
  }

  void take(const Sourced& item) {
    const auto* crl = std::get_if<Crl>(&item.object);
    if (crl == nullptr) return;
    if (item.security == Security::secure) add_once(from_signed_zones_, *crl);
    if (add_once(received_, *crl)) unverified_.push_back(*crl);
  }

  bool is_relevant(const Crl& crl) const {
    return std::ranges::any_of(subjects_, [&](const Subject& subject) { return may_cover(crl, subject.certificate); });
  }

  void verify_received() {
    const auto verify = [this] {
      std::erase_if(unverified_, [this](const Crl& crl) { return crls_.add_if_signed(crl, signers_); });
    };
    verify();
    for (const Crl& crl : unverified_) {
      session_.deadline().check();
      if (is_relevant(crl) && add_once(signer_sought_, crl)) find_signer(crl);
    }
    verify();
  }

  /// A separate CRL signer counts only with a path of its own to the top of this one.
  void find_signer(const Crl& crl) {
    IssuerClues clues = discovery_.clues_in(path_.front());
    clues = {crl.issuer(), crl.issuer_alt_names(), clues.homes};
    if (adopt_signer(crl, discovery_.at_hand())) return;
    for (const Stage stage : {Stage::directories, Stage::own_zone, Stage::issuer_names}) {
      const Haul haul = discovery_.search(stage, clues, Kind::x509);
      add_gaps(haul.gaps);
      // A signer is published at the same names as its CRL, so a forged CRL leads no further than where it was.
      const bool crl_is_here = std::ranges::any_of(
          haul.objects, [&](const Sourced& item) { return fingerprint_of(item.object) == crl.fingerprint(); });
      if (adopt_signer(crl, haul.objects) || crl_is_here) return;
    }
  }

  bool adopt_signer(const Crl& crl, const std::vector<Sourced>& candidates) {
    bool adopted = false;
    for (const Sourced& candidate : candidates) {
      const auto* signer = std::get_if<Certificate>(&candidate.object);
      if (signer == nullptr || !crl.is_signed_by(*signer) || signer->is_self_signed()) continue;
      if (++signers_tried_ > most_signers)
        throw refusal("the search is over the limit of {} separate CRL signers", most_signers);
      adopted = adopt_path_of(*signer) || adopted;
    }
    return adopted;
  }

  bool adopt_path_of(const Certificate& signer) {
    std::vector<Sourced> at_hand = discovery_.at_hand();
    for (const Certificate& certificate : path_) at_hand.push_back({certificate, "the chain"});
    const Discovery discovery(session_, discovery_.clues_in(path_.front()).homes, std::move(at_hand));
    const CaStore top({path_.back()});
    PathBuilder builder(discovery, top);
    bool adopted = false;
    builder.search(signer, [&](const CertificatePath& path) {
      adopted = !path_fault(path, {session_.now()});
      if (!adopted) return false;
      for (const Certificate& certificate : path) add_once(signers_, certificate);
      add_subjects(path);
      return true;
    });
    if (!adopted) add_gaps(builder.gaps());
    return adopted;
  }

  void judge() {
    verify_received();
    const std::size_t evidence = received_.size() + signers_.size();
    if (std::exchange(judged_evidence_, evidence) == evidence) return;
    std::vector<RevocationStatus>& statuses = result_.statuses;
    statuses =
        path_statuses(path_, signers_, crls_, end_ == PathEnd::anchor ? Anchoring::anchored : Anchoring::unanchored);
    for (std::size_t i = 0; i < statuses.size(); ++i) {
      for (const Crl& crl : unverified_) {
        // A copy of the issuer's certificate can deny that its key signs CRLs, and anyone can make such a copy.
        const auto entry = crl.issuer() == path_[i].issuer() ? crl.entry_for(path_[i]) : std::nullopt;
        if (entry && crl.verifies_under(path_[i + 1])) statuses[i] = {Revocation::revoked, entry->text()};
      }
    }
    if (end_ == PathEnd::open) statuses.push_back({Revocation::unknown, "its issuer was not found"});
  }

  template <typename Test>
  std::optional<Gap> first_gap(Test test) const {
    const auto gap = std::ranges::find_if(result_.gaps, test);
    return gap != result_.gaps.end() ? std::optional(*gap) : std::nullopt;
  }

  /// In a signed zone, absence must be proven.
  bool always_blocks(const Gap& gap) const {
    if (gap.cause == Gap::Cause::question) return gap.code == ExitCode::bogus || session_.may_be_signed(gap.name);
    return gap.cause == Gap::Cause::pointer && gap.secure;
  }

  bool blocks_if_unsettled(const Gap& gap) const {
    if (gap.cause == Gap::Cause::record) return gap.secure;
    // An archive cannot hold what was fetched, and a hole in it is no proof that there was nothing.
    return gap.cause == Gap::Cause::pointer || (gap.cause == Gap::Cause::url && session_.offline());
  }

  /// DNS signatures outlive a CRL by weeks. If a stale one counted as none, replaying it would hide a revocation.
  std::optional<Gap> stale_in_signed_zone() const {
    for (std::size_t i = 0; i < own_subjects_; ++i) {
      if (result_.statuses[i].state != Revocation::unknown) continue;
      for (const Crl& crl : crls_.in_force()) {
        if (!may_cover(crl, path_[i]) || !crl.validity().expired(session_.now()) || !contains(from_signed_zones_, crl))
          continue;
        return Gap{Gap::Cause::record, ExitCode::refused,
                   fmt::format("the {} is stale: its next update was due {}; its CA must publish a new one",
                               describe(crl), format_time(*crl.validity().until))};
      }
    }
    return std::nullopt;
  }

  /// In a signed zone any hole in an archive blocks. In an unsigned one, only these can be told.
  std::optional<Gap> possible_hole() const {
    const auto& from = session_.policy().from;
    if (!from || !from->retrieved) return std::nullopt;
    for (std::size_t i = 0; i < own_subjects_; ++i) {
      const auto is_its_index = [hash = path_[i].issuer().hash()](const Answer& answer) {
        return answer.usable() && answer.question.name.first_label() == hash;
      };
      if (result_.statuses[i].state != Revocation::unknown || std::ranges::any_of(session_.answers(), is_its_index))
        continue;
      if (auto gap = first_gap([](const Gap& g) { return g.cause == Gap::Cause::question; })) return gap;
    }
    const auto is_secure = [](const Answer& answer) { return answer.security == Security::secure; };
    if (from->counted || std::ranges::all_of(session_.answers(), is_secure)) return std::nullopt;
    return Gap{Gap::Cause::record, ExitCode::refused,
               fmt::format(
                   "{} is not as --save wrote it, and may have lost the CRL; save it again, or give the CRL with --crl",
                   from->file)};
  }

  const Discovery& discovery_;
  Session& session_;
  const CertificatePath& path_;
  PathEnd end_;
  std::vector<Subject> subjects_;  // those of the path, and then those of its delegated signers' paths
  std::size_t own_subjects_ = 0;
  std::vector<Certificate> signers_;
  std::size_t signers_tried_ = 0;
  std::vector<Crl> received_, unverified_, signer_sought_, from_signed_zones_;
  CrlSet crls_;
  std::size_t judged_evidence_ = 0;
  PathRevocation result_;
};

}  // namespace

std::optional<std::size_t> PathRevocation::first(Revocation state) const {
  const auto status = std::ranges::find(statuses, state, &RevocationStatus::state);
  return status != statuses.end() ? std::optional(static_cast<std::size_t>(status - statuses.begin())) : std::nullopt;
}

PathRevocation check_revocation(const Discovery& discovery, const CertificatePath& path, PathEnd end,
                                std::vector<Gap> known_gaps) {
  return Checker(discovery, path, end).run(std::move(known_gaps));
}

}  // namespace certdir
