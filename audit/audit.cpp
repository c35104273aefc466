#include "audit/audit.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "audit/client_verdicts.hpp"
#include "audit/record_checks.hpp"
#include "audit/served_checks.hpp"
#include "audit/signature_checks.hpp"
#include "audit/url_checks.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "dns/cert_rdata.hpp"

namespace certdir {
namespace {

using Records = std::vector<const Record*>;

/// Returns each name's certificate records, in an order that does not depend on how the zone was read.
std::vector<Records> records_by_name(const ZoneContents& zone) {
  std::vector<Records> names;
  for (const Name* name : zone.sorted_names()) {
    Records records;
    for (const Record& record : zone.at(*name)) {
      if (holds_certificates(record.type)) records.push_back(&record);
    }
    sort_unique(records, [](const Record* record) { return std::pair(record->type, as_text(record->rdata)); });
    if (!records.empty()) names.push_back(std::move(records));
  }
  return names;
}

Records all_of(const std::vector<Records>& names) {
  Records all;
  for (const Records& records : names) append(all, records);
  return all;
}

/// Audits each name by itself.
std::vector<Audit> audit_names(const std::vector<Records>& names, const ZoneContents& zone, const Inventory& inventory,
                               const AuditOptions& options) {
  const RecordChecks checks(zone, inventory, options);
  const ZoneJudge judge(zone, inventory, options);
  const Progress progress(options.progress, "checking");
  std::vector<Audit> parts(names.size());
  const auto run = [&](const std::vector<std::size_t>& positions, std::size_t threads, std::size_t slice) {
    Pipeline{threads}.run_slices(positions.size(), slice, [&](std::size_t begin, std::size_t end) {
      for (const std::size_t i : std::span(positions).subspan(begin, end - begin))
        judge.run(checks.run(names[i], parts[i]), parts[i]);
      progress.advance(end - begin);
      return [] {};
    });
  };
  std::vector<std::size_t> with_keys, others;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const bool has_key = std::ranges::any_of(names[i], [](const Record* record) { return is_openpgp_record(*record); });
    (has_key ? with_keys : others).push_back(i);
  }
  constexpr std::size_t names_in_slice = 256, lookups_for_each_gpg = 32;
  run(others, options.jobs, names_in_slice);
  // The keys of lookups that run at the same time share one run of gpg.
  if (!with_keys.empty()) run(with_keys, std::min(with_keys.size(), lookups_for_each_gpg * options.jobs), 1);
  return parts;
}

/// A finding about an object is kept at the name that a person would know it by.
std::vector<Finding> each_subject_once(std::vector<Audit>& parts) {
  std::set<std::pair<std::string_view, std::string>> reported;
  for (const bool has_holder : {true, false}) {
    for (Audit& part : parts) {
      const auto is_readable = [](const ObjectVerdict& verdict) {
        return !verdict.holder.empty() && !verdict.is_at_hashed_name;
      };
      if (std::ranges::any_of(part.verdicts, is_readable) != has_holder) continue;
      std::erase_if(part.findings, [&](const Finding& finding) {
        return !finding.subject.empty() && !reported.emplace(finding.check, finding.subject).second;
      });
    }
  }
  std::vector<Finding> findings;
  for (Audit& part : parts) append(findings, std::move(part.findings));
  return findings;
}

void check_for_several_keys(const Holder& holder, std::vector<Finding>& findings) {
  std::vector<std::string> keys;
  for (const ObjectVerdict* verdict : holder.verdicts) {
    if (verdict->is_accepted()) add_once(keys, to_upper(verdict->fingerprint.hex()));
  }
  if (keys.size() < 2) return;
  findings.push_back(
      {"several-keys", holder.best().owner.value(),
       fmt::format("{} has {} valid keys, {}, and senders may take either; ask the holder which is right, "
                   "and revoke or remove the rest",
                   holder.best().holder, keys.size(), join(keys, " and "))});
}

/// Checks what only all the objects of an address show.
void check_holders(Audit& audit) {
  const std::vector<Holder> holders = group_by_holder(audit.verdicts);
  std::set<std::string> with_encryption;
  std::map<std::string, bool> is_replaced;
  for (const Holder& holder : holders) {
    if (holder.best().conclusion == Conclusion::accepted) with_encryption.insert(to_lower(holder.best().holder));
    if (holder.best().kind != Kind::openpgp) continue;
    check_for_several_keys(holder, audit.findings);
    for (const ObjectVerdict* verdict : holder.verdicts) {
      if (verdict->conclusion == Conclusion::revoked || verdict->conclusion == Conclusion::expired)
        is_replaced.try_emplace(verdict->fingerprint.hex(), true).first->second &= holder.best().is_accepted();
    }
  }
  // A key that has been replaced stays published, so that correspondents learn of its end.
  std::erase_if(audit.findings, [&](const Finding& finding) {
    return (finding.check == "revoked-key" || finding.check == "expired") && is_replaced[finding.subject];
  });
  std::set<Fingerprint> reported;
  for (const Holder& holder : holders) {
    const ObjectVerdict& best = holder.best();
    if (best.kind == Kind::x509 && best.conclusion == Conclusion::cannot_encrypt && !best.advice.empty() &&
        !with_encryption.contains(to_lower(best.holder)) && reported.insert(best.fingerprint).second)
      audit.findings.push_back({"no-encryption", best.owner.value(), best.advice, best.fingerprint.hex()});
  }
}

Audit audit_records(const std::vector<Records>& names, const ZoneContents& zone, const Inventory& inventory,
                    const AuditOptions& options) {
  std::vector<Audit> parts = audit_names(names, zone, inventory, options);
  Audit audit{.findings = each_subject_once(parts)};
  for (Audit& part : parts) {
    append(audit.rows, std::move(part.rows));
    append(audit.verdicts, std::move(part.verdicts));
  }
  check_holders(audit);
  if (names.empty())
    audit.findings.push_back(
        {"empty", zone.apex(), "the zone has no certificate record; check that publish or sync has run"});
  if (zone.uses_nsec())
    audit.findings.push_back(
        {"nsec", zone.apex(), "the zone has an NSEC chain, so anyone can list its addresses; sign it with NSEC3"});
  audit.signatures_expire = check_signatures(zone.signatures(), "in the zone", options, audit.findings);
  return audit;
}

}  // namespace

Audit audit_zone(const ZoneContents& zone, const AuditOptions& options, Downloads downloads) {
  const std::vector<Records> names = records_by_name(zone);
  return audit_records(names, zone, Inventory(all_of(names), options.now, options.jobs, std::move(downloads)), options);
}

Audit audit_served_zone(const ZoneContents& zone, const AuditOptions& options, const OutsideView& outside) {
  const std::vector<Records> names = records_by_name(zone);
  const Records all = all_of(names);
  std::vector<Finding> of_urls;
  const Inventory inventory(all, options.now, options.jobs, fetch_record_urls(all, outside, of_urls));
  Audit audit = audit_records(names, zone, inventory, options);
  audit.findings.insert(audit.findings.begin(), of_urls.begin(), of_urls.end());
  check_served(zone, inventory, outside, options, audit);
  return audit;
}

}  // namespace certdir
