#include "crls/crl_update.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "pki/revocation/crl_set.hpp"

// For each CA, these rules apply:
//
// 1. A server can use only a complete CRL that has started and has no flaw.
// 2. A stale CRL replaces none that is current. Otherwise it is taken, since some servers admit everyone without one.
// 3. A dead CA keeps the CRLs that the server has. They then run out, and a thief of its key undoes nothing.
// 4. CrlSet says what replaces a held CRL. Where it keeps two of one series, the server keeps the one that it has.

namespace certdir {
namespace {

const SignedCrl* find_in_series(const std::vector<SignedCrl>& crls, const SignedCrl& member) {
  const auto found = std::ranges::find_if(crls, [&](const SignedCrl& other) { return in_same_series(other, member); });
  return found != crls.end() ? &*found : nullptr;
}

bool has_crl(const std::vector<SignedCrl>& crls, const Crl& crl) {
  return std::ranges::count(crls, crl, &SignedCrl::crl) > 0;
}

class CaUpdater {
 public:
  /// `held` are the server's CRLs under the CA's name.
  CaUpdater(const KnownCa& ca, const std::vector<Crl>& held, Time now)
      : ca_(ca), authentic_(ca.report.crl_evidence.authentic), now_(now), update_{ca} {
    std::vector<Certificate> signers{ca.certificate};
    for (const SignedCrl& crl : authentic_) add_once(signers, crl.signer.value());
    for (const Crl& crl : held) {
      if (SignedCrl own = SignedCrl::verify(crl, signers); own.signer && !crl.is_delta())
        held_.push_back(std::move(own));
    }
  }

  CaUpdate run() {
    choose();
    for (const SignedCrl& crl : chosen_) {
      using Outcome = ChosenCrl::Outcome;
      update_.crls.push_back({crl, !has_crl(held_, crl.crl) ? Outcome::updated
                                   : is_fetched(crl)        ? Outcome::unchanged
                                                            : Outcome::kept});
    }
    if (!ca_.is_dead()) update_.errors = ca_.failures();
    if (ca_.standing == KnownCa::Standing::live) {
      check_is_current();
      warn_of_unenforced_entries();
      warn_of_separate_signers();
    } else if (ca_.standing != KnownCa::Standing::not_yet_valid || chosen_.empty()) {
      warn("{}; {}", ca_.reason, consequence_of_standing());
    }
    return std::move(update_);
  }

 private:
  bool is_current(const SignedCrl& crl) const { return !is_stale(crl.crl.validity(), now_); }
  bool is_fetched(const SignedCrl& crl) const { return has_crl(authentic_, crl.crl); }

  /// Rule 1.
  bool is_usable(const Crl& crl) const { return !crl.is_delta() && !crl.validity().not_yet_valid(now_) && !crl.flaw(); }

  /// Rules 1 to 3.
  bool may_take(const SignedCrl& fetched) const {
    if (!is_usable(fetched.crl) || ca_.standing == KnownCa::Standing::invalid) return false;
    if (ca_.is_dead() && !held_.empty()) return false;
    const auto is_current_in_series = [&](const SignedCrl& other) {
      return is_current(other) && is_usable(other.crl) && in_same_series(other, fetched);
    };
    return is_current(fetched) || (std::ranges::none_of(held_, is_current_in_series) &&
                                   std::ranges::none_of(authentic_, is_current_in_series));
  }

  /// Rule 4.
  void choose() {
    std::vector<SignedCrl> offered;
    std::ranges::copy_if(authentic_, std::back_inserter(offered),
                         [this](const SignedCrl& crl) { return may_take(crl); });
    // A file that was put together by hand may have several CRLs of one series.
    const std::vector<SignedCrl> last_good = CrlSet::merge({}, held_, now_).crls();
    const CrlSet merged = CrlSet::merge(last_good, std::move(offered), now_);
    for (const SignedCrl& crl : merged.crls()) {
      if (find_in_series(chosen_, crl) == nullptr) chosen_.push_back(crl);
    }
    std::ranges::sort(chosen_, {}, [](const SignedCrl& crl) { return crl.crl.fingerprint().hex(); });
  }

  /// Returns whether the same key has a current CRL that covers all of its certificates, so that `crl` is not needed.
  bool is_covered_by_other_series(const SignedCrl& crl) const {
    return std::ranges::any_of(chosen_, [&](const SignedCrl& other) {
      return other.crl.scope() == IssuingDistributionPoint() && is_current(other) && is_fetched(other) &&
             other.signer.value().has_same_key(crl.signer.value());
    });
  }

  void check_is_current() {
    const bool is_all_read = update_.errors.empty();
    const bool has_any_fetched = std::ranges::any_of(chosen_, [this](const SignedCrl& crl) { return is_fetched(crl); });
    for (const SignedCrl& crl : chosen_) {
      if (is_covered_by_other_series(crl)) continue;
      const Result* refused = is_fetched(crl) ? nullptr : find_offer_in_place_of(crl);
      const bool has_left = refused == nullptr && !is_fetched(crl) && is_all_read && has_any_fetched;
      const std::string_view advice =
          has_left ? "the zone no longer has its series; if the CA has given that up, remove the server's file"
                   : "have the CA publish a new one";
      if (refused != nullptr) update_.errors.push_back(explain_refusal(*refused, crl.crl));
      if (!is_current(crl)) {
        update_.errors.push_back(refusal("the {} is stale since {}, so the server refuses its clients; {}",
                                         describe(crl.crl), format_time(crl.crl.validity().until.value()), advice));
      } else if (has_left) {
        warn("the {} is kept, although {}", describe(crl.crl), advice);
      }
    }
    if (!has_any_fetched && update_.errors.empty()) update_.errors.push_back(explain_absence());
  }

  /// Returns the verdict on the latest CRL that the zone has in the series of `kept`, if it has any.
  const Result* find_offer_in_place_of(const SignedCrl& kept) const {
    const Result* latest = nullptr;
    for (const Result& result : ca_.report.results) {
      const Crl& crl = std::get<Crl>(result.object);
      if (crl.is_delta() || !have_same_scope(crl, kept.crl) || !crl.verifies_under(kept.signer.value())) continue;
      if (latest == nullptr || is_later(crl, std::get<Crl>(latest->object))) latest = &result;
    }
    return latest;
  }

  static Error explain_refusal(const Result& offer, const Crl& kept) {
    const Crl& found = std::get<Crl>(offer.object);
    const auto label = [](const Crl& crl) {
      return fmt::format("{} ({})", crl.number() ? "CRL " + crl.number()->decimal() : "a CRL",
                         format_time(crl.validity().from));
    };
    const std::string start =
        fmt::format("the server keeps {}, because the zone has {}, which", label(kept), label(found));
    if (!offer.accepted()) return {std::max(offer.code, ExitCode::refused), start + " is refused: " + offer.reason};
    if (!is_later(kept, found))
      return refusal("{} is dated no later, and lacks some of its entries; have the CA issue a new one", start);
    if (!number_and_date_disagree(kept, found)) return refusal("{} is older; check that the zone is up to date", start);
    return refusal("{} has a lower number; if the CA has reset its CRL numbers, remove the file", start);
  }

  Error explain_absence() const {
    for (const Result& result : ca_.report.results) {
      const Crl& crl = std::get<Crl>(result.object);
      if (crl.verifies_under(ca_.certificate) && !result.accepted())
        return {std::max(result.code, ExitCode::refused),
                fmt::format("the {} is refused: {}", describe(crl), result.reason)};
    }
    return {
        std::max(ca_.report.code, ExitCode::nothing),
        fmt::format("the zone has no CRL from its key{}; publish one, or name the zone that has it with --directory",
                    chosen_.empty() ? "" : ", so the last one is kept")};
  }

  /// A zone has two current CRLs of one series if the clusters of one Vault each keep their own. A server uses only
  /// one.
  bool is_published_beside_chosen(const SignedCrl& crl) const {
    const SignedCrl* chosen = find_in_series(chosen_, crl);
    return chosen != nullptr && is_fetched(*chosen) && is_usable(crl.crl) && is_current(crl);
  }

  void warn_of_unenforced_entries() {
    std::optional<std::set<std::string>> enforced;
    std::vector<SignedCrl> known = CrlSet::merge(chosen_, authentic_, now_).crls();
    for (const SignedCrl& crl : authentic_) {
      if (!has_crl(known, crl.crl) && is_published_beside_chosen(crl)) known.push_back(crl);
    }
    for (const SignedCrl& other : known) {
      if (has_crl(chosen_, other.crl)) continue;
      if (!enforced) enforced = serials_of_chosen();
      std::vector<std::string> serials;
      for (const ListedSerial& listed : other.crl.listed_serials()) {
        if (enforced->contains(listed.serial) == (listed.effect == ListedSerial::Effect::release))
          serials.push_back(listed.serial);
      }
      if (serials.empty()) continue;
      warn(
          "the server cannot enforce the entry for the serial {}, which only the {} has; have the CA issue a complete "
          "CRL that is valid now",
          first_of(serials), describe(other.crl));
    }
  }

  std::set<std::string> serials_of_chosen() const {
    std::set<std::string> serials;
    for (const SignedCrl& crl : chosen_) {
      for (ListedSerial& listed : crl.crl.listed_serials()) serials.insert(std::move(listed.serial));
    }
    return serials;
  }

  void warn_of_separate_signers() {
    for (const SignedCrl& crl : chosen_) {
      if (!crl.signer.value().has_same_key(ca_.certificate))
        warn(
            "the {} is signed by a separate CRL signer, which most servers cannot verify; have the CA's own key sign "
            "it",
            describe(crl.crl));
    }
  }

  std::string_view consequence_of_standing() const {
    switch (ca_.standing) {
      case KnownCa::Standing::not_yet_valid:
        return "it has no CRL so far; if it should be valid, check this machine's clock";
      case KnownCa::Standing::revoked_by_delta: return "only a delta CRL says so, which the server cannot enforce";
      case KnownCa::Standing::retired: return "its last CRL is kept until its issuer revokes it, or it expires";
      case KnownCa::Standing::invalid: return "its CRLs are not taken";
      default: break;
    }
    return ca_.source == KnownCa::Source::file ? "its CRLs are not renewed, so remove it from the server's CAs"
                                               : "its CRLs are not renewed";
  }

  template <typename... Args>
  void warn(fmt::format_string<Args...> format, Args&&... args) {
    update_.warnings.push_back(fmt::format(format, std::forward<Args>(args)...));
  }

  const KnownCa& ca_;
  const std::vector<SignedCrl>& authentic_;
  Time now_;
  std::vector<SignedCrl> held_, chosen_;
  CaUpdate update_;
};

/// After a rollover, the clients of a key that the server cannot verify are not checked against that key's CRL.
void warn_of_unknown_keys(CaUpdate& update, const std::vector<Certificate>& keys_of_its_name, Time now) {
  for (const Result& result : update.ca.report.results) {
    const Crl& crl = std::get<Crl>(result.object);
    if (crl.is_delta() || is_stale(crl.validity(), now) || has_crl(update.ca.report.crl_evidence.authentic, crl) ||
        SignedCrl::verify(crl, keys_of_its_name).signer)
      continue;
    update.warnings.push_back(
        fmt::format("the {} is left out, since it is signed by another key of that name, so the server cannot enforce "
                    "it; if that is "
                    "the CA's new key, add its certificate to the server's CAs",
                    describe(crl)));
  }
}

/// Nobody needs a dead CA that has left the zone, once its last CRL has run out.
bool can_be_forgotten(const CaUpdate& update, Time now) {
  return update.ca.is_dead() && update.ca.source == KnownCa::Source::earlier_run &&
         std::ranges::all_of(update.crls,
                             [now](const ChosenCrl& chosen) { return is_stale(chosen.crl.crl.validity(), now); });
}

}  // namespace

std::vector<SignedCrl> CrlUpdate::crls() const {
  std::vector<SignedCrl> all;
  std::set<Fingerprint> seen;
  for (const CaUpdate& update : cas) {
    for (const ChosenCrl& chosen : update.crls) {
      if (seen.insert(chosen.crl.crl.fingerprint()).second) all.push_back(chosen.crl);
    }
  }
  for (const Crl& crl : unknown_kept) all.push_back({crl, std::nullopt});
  return all;
}

ExitCode CrlUpdate::exit_code() const {
  ExitCode code = ExitCode::done;
  for (const Error& error : errors) code = std::max(code, error.code());
  for (const CaUpdate& update : cas) {
    for (const Error& error : update.errors) code = std::max(code, error.code());
  }
  return code;
}

CrlUpdate update_crls(const std::vector<Crl>& held, const CaWalk& walk, Time now) {
  std::map<DistinguishedName, std::vector<Crl>> held_by_name;
  std::map<DistinguishedName, std::vector<Certificate>> signers_by_name;
  for (const Crl& crl : held) held_by_name[crl.issuer()].push_back(crl);
  for (const KnownCa& ca : walk.cas) {
    std::vector<Certificate>& signers = signers_by_name[ca.certificate.subject()];
    add_once(signers, ca.certificate);
    for (const SignedCrl& crl : ca.report.crl_evidence.authentic) add_once(signers, crl.signer.value());
  }

  CrlUpdate all{.errors = walk.errors};
  for (const KnownCa& ca : walk.cas) {
    const DistinguishedName name = ca.certificate.subject();
    CaUpdate update = CaUpdater(ca, held_by_name[name], now).run();
    warn_of_unknown_keys(update, signers_by_name.at(name), now);
    if (!can_be_forgotten(update, now)) all.cas.push_back(std::move(update));
  }
  for (const Crl& crl : held) {
    const auto signers = signers_by_name.find(crl.issuer());
    const bool has_known_name = signers != signers_by_name.end();
    if (has_known_name && SignedCrl::verify(crl, signers->second).signer) continue;
    const bool may_be_needed = !walk.is_complete || (has_known_name && !is_stale(crl.validity(), now));
    (may_be_needed ? all.unknown_kept : all.unknown_dropped).push_back(crl);
  }
  if (all.exit_code() == ExitCode::done && all.crls().empty()) {
    ExitCode code = ExitCode::nothing;
    for (const KnownCa& ca : walk.cas) code = std::max(code, ca.report.code);
    all.errors.emplace_back(code,
                            "no CA is live and none has a CRL, so there is nothing to write; name the current CAs");
  }
  return all;
}

}  // namespace certdir
