#include "publisher/sync/entry_guard.hpp"

#include <algorithm>
#include <map>
#include <unordered_set>

#include "base/containers.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

constexpr std::size_t slice_size = 256, serials_shown = 20;
constexpr auto any_crl = RevocationIndex::WithoutIssuer::trust_crls;

class EntryGuard {
 public:
  EntryGuard(const ZoneComparison& zones, const RevocationIndex& before, const RevocationIndex& after,
             const RevokedCaKeys& retired)
      : zones_(zones),
        now_(zones.planning.options.now),
        before_(before),
        after_(after),
        revoked_before_(before, now_),
        revoked_after_(after, now_),
        retired_(retired) {}

  void run(const RevocationIndex& served) {
    find_dropped_entries();
    const std::vector<Name> names = zones_.after.names();
    check_each(names.size(), [&](std::size_t i, Findings& findings) {
      for (const Record& record : zones_.after.served_at(names[i]))
        check(record, "at " + names[i].text(), true, findings);
    });
    // The entries of an indirect CRL are not told apart by their serials alone.
    if (!dropped_.empty() || has_indirect_crl_) check_certificates_without_records();
    warn_of_unknown_certificates(served);
  }

 private:
  struct Findings {
    std::map<Fingerprint, std::pair<IssuerHash, std::string>> losses;
    /// The certificates that have the serial of a dropped entry.
    std::vector<Certificate> known;
  };

  static std::string key_and_serial(const Crl& crl, const ListedSerial& listed) {
    return std::string(as_text(crl.authority_key_identifier())) + listed.serial;
  }

  void find_dropped_entries() {
    std::map<DistinguishedName, std::vector<Crl>> leaving;
    for (const Crl& crl : before_.crls()) {
      if (!after_.holds(crl)) leaving[crl.issuer()].push_back(crl);
    }
    for (const auto& [issuer, crls] : leaving) {
      std::unordered_set<std::string> staying;
      for (const Crl& crl : after_.crls_of(issuer)) {
        for (const ListedSerial& listed : crl.listed_serials()) {
          if (listed.effect == ListedSerial::Effect::revocation) staying.insert(key_and_serial(crl, listed));
        }
      }
      for (const Crl& crl : crls) {
        has_indirect_crl_ = has_indirect_crl_ || crl.scope().indirect;
        for (const ListedSerial& listed : crl.listed_serials()) {
          if (listed.effect == ListedSerial::Effect::revocation && !staying.contains(key_and_serial(crl, listed)))
            dropped_.emplace(listed.serial, crl);
        }
      }
    }
  }

  void check_certificates_without_records() {
    const std::deque<RecordData>& items = *zones_.input.directory.items;
    check_each(items.size(), [&](std::size_t i, Findings& findings) {
      if (items[i].kind == Kind::x509 && !items[i].is_kept)
        check({{}, items[i].type, 0, items[i].rdata}, "in " + items[i].place, false, findings);
    });
    check_each(zones_.plan.update.changes.size(), [&](std::size_t i, Findings& findings) {
      for (const Record& record : zones_.plan.update.changes[i].before)
        check(record, "at " + record.owner.text(), false, findings);
    });
  }

  template <typename Check>
  void check_each(std::size_t count, Check check_one) {
    Pipeline{zones_.planning.options.jobs}.run_slices(count, slice_size, [&](std::size_t begin, std::size_t end) {
      Findings findings;
      for (std::size_t i = begin; i < end; ++i) check_one(i, findings);
      return [this, findings = std::move(findings)] {
        for (const auto& [certificate, loss] : findings.losses) {
          if (reported_.insert(certificate).second) zones_.note_loss(loss.first, loss.second);
        }
        for (const Certificate& certificate : findings.known) known_.emplace(certificate.serial(), certificate);
      };
    });
  }

  /// If entries are dropped, the certificates that only our web server has are downloaded. One that does not arrive in
  /// time stays unknown, and its serial gets the warning.
  std::vector<Object> objects_in(const Record& record) const {
    const Planning& planning = zones_.planning;
    const auto pointer =
        dropped_.empty() || !planning.options.web ? std::nullopt : planning.objects.inspect(record).payload.pointer;
    const bool is_ours = pointer && planning.options.is_below_base_url(pointer->url);
    return planning.objects.objects(record,
                                    is_ours ? WantedObject::Effort::optional_download : WantedObject::Effort::web_root);
  }

  void check(const Record& record, const std::string& place, bool stays_in_zone, Findings& findings) const {
    if (is_openpgp_record(record)) return;
    for (const Object& object : objects_in(record)) {
      const auto* certificate = std::get_if<Certificate>(&object);
      if (certificate == nullptr) continue;
      if (!dropped_.empty() && dropped_.contains(certificate->serial())) findings.known.push_back(*certificate);
      const std::string_view fix = loss_and_fix(*certificate, stays_in_zone);
      if (fix.empty()) continue;
      findings.losses.try_emplace(certificate->fingerprint(), IssuerHash{certificate->issuer().hash()},
                                  fmt::format("the {} (serial {}) {} is revoked now, and would be accepted again; {}",
                                              describe(*certificate), certificate->serial(), place, fix));
    }
  }

  /// Returns what to do if `certificate` would pass again, and otherwise nothing. A CA may end a hold, and may replace
  /// its own revoked certificate.
  std::string_view loss_and_fix(const Certificate& certificate, bool stays_in_zone) const {
    if (certificate.validity().expired(now_)) return "";
    const auto is_revoked_in = [&](const RevocationIndex& index) {
      const auto entry = index.revocation_of(certificate, now_, any_crl);
      return entry && !entry->is_hold();
    };
    if (is_revoked_in(before_)) {
      if (is_revoked_in(after_) || revoked_after_.issued(certificate) ||
          (!stays_in_zone && (has_expired_issuer(certificate) || retired_.issued(certificate))))
        return "";
      return "publish the CRL and the CA that show its revocation. A CA that was restored from a backup must revoke it "
             "again";
    }
    const bool loses_revoked_issuer = stays_in_zone && revoked_before_.issued(certificate) &&
                                      after_.keys_that_issued(certificate).empty() &&
                                      !after_.revocation_of(certificate, now_, any_crl);
    return loses_revoked_issuer ? "remove it, or publish the CRL and the CA that show its revocation" : "";
  }

  bool has_expired_issuer(const Certificate& certificate) const {
    const std::vector<Certificate>& issuers = before_.issuers_named(certificate.issuer());
    return !issuers.empty() &&
           std::ranges::all_of(issuers, [&](const Certificate& issuer) { return issuer.validity().expired(now_); });
  }

  void warn_of_unknown_certificates(const RevocationIndex& served) {
    std::map<std::string, std::vector<std::string>> serials_by_crl;
    for (const auto& entry : dropped_) {
      const Crl& crl = entry.second;
      const auto [first, last] = known_.equal_range(entry.first);
      const bool is_known =
          std::any_of(first, last, [&](const auto& known) { return crl.entry_for(known.second).has_value(); });
      // An old CRL that stays in the input would bring the same warning in every run.
      if (!is_known && served.holds(crl) && !after_.crls_of(crl.issuer()).empty())
        serials_by_crl[describe(crl)].push_back(entry.first);
    }
    for (auto& [crl, serials] : serials_by_crl) {
      const std::size_t count = serials.size();
      serials.resize(std::min(count, serials_shown));
      zones_.plan.warnings.push_back(
          fmt::format("the {} lists {} that the new CRLs do not: {}{}. That is right only if those certificates have "
                      "expired, which "
                      "cannot be told without them in the input",
                      crl, counted(count, "serial"), join(serials, ", "), count > serials_shown ? ", ..." : ""));
    }
  }

  const ZoneComparison& zones_;
  Time now_;
  const RevocationIndex &before_, &after_;
  RevokedCaKeys revoked_before_, revoked_after_;
  const RevokedCaKeys& retired_;
  /// The permanent entries that no CRL has afterwards, and the certificates with those serials.
  std::multimap<std::string, Crl> dropped_;
  std::multimap<std::string, Certificate> known_;
  bool has_indirect_crl_ = false;
  std::set<Fingerprint> reported_;
};

}  // namespace

void review_entries(const ZoneComparison& zones, const RevocationIndex& served, const RevocationIndex& after,
                    const RevokedCaKeys& retired) {
  // A revocation that only an older CRL of the input has must be served too.
  RevocationIndex before = served;
  for (const Crl& crl : zones.input.replaced_crls) before.add(crl);
  EntryGuard(zones, before, after, retired).run(served);
}

}  // namespace certdir
