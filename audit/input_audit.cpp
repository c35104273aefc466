#include "audit/input_audit.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <unordered_map>
#include <utility>

#include "audit/record_checks.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "lookup/domain_rules.hpp"
#include "publisher/builder.hpp"
#include "publisher/sync/run.hpp"

namespace certdir {
namespace {

/// Returns the objects that would go to the web root, by the data of the records that lead to them.
Downloads web_files_of(const Directory& directory) {
  std::map<std::string_view, const Bytes*> contents;
  for (const WebFile& file : directory.files) contents.emplace(file.name, &file.content);
  Downloads downloads;
  for (const RecordData* item : contents.empty() ? std::vector<const RecordData*>() : directory.items_in_use()) {
    const auto pointer = inspect({{}, item->type, 0, item->rdata}).payload.pointer;
    const auto file = pointer ? contents.find(pointer->url.substr(pointer->url.rfind('/') + 1)) : contents.end();
    if (file != contents.end()) downloads.emplace(item->rdata, read_download(*file->second));
  }
  return downloads;
}

/// Has each verdict and each finding about an object name the file that the object came from.
void name_files(const Directory& directory, Audit& audit) {
  std::unordered_map<std::string_view, const std::string*> by_data, by_fingerprint;
  for (const RecordData& item : *directory.items) by_data.emplace(as_text(item.rdata), &item.place);
  for (const AuditRow& row : audit.rows) {
    if (!row.fingerprint.empty()) by_fingerprint.emplace(row.fingerprint, by_data.at(as_text(row.record->rdata)));
  }
  for (ObjectVerdict& verdict : audit.verdicts) verdict.file = *by_fingerprint.at(verdict.fingerprint.hex());
  for (Finding& finding : audit.findings) {
    if (const auto file = by_fingerprint.find(finding.subject); file != by_fingerprint.end())
      finding.message = fmt::format("{}: {}", *file->second, finding.message);
  }
}

class OmissionAudit {
 public:
  OmissionAudit(const PublishOptions& options, Audit& audit) : options_(options), audit_(audit) {
    for (const ObjectVerdict& verdict : audit.verdicts) {
      if (verdict.conclusion < Conclusion::not_yet_valid) provided_for_.emplace(to_lower(verdict.holder), verdict.kind);
    }
  }

  void run(const PublishReport& report, const Misfits& misfits) {
    std::vector<std::pair<const OmittedObject*, Object>> omitted;
    std::vector<PgpKey> keys;
    for (const OmittedObject& one : report.omitted_objects) {
      Object object = read_download(one.encoding).at(0);
      if (const auto* key = std::get_if<PgpKey>(&object)) {
        keys.push_back(*key);
        omitted.emplace_back(&one, std::move(object));
      } else {
        add(one, object, std::get<Certificate>(object).validity().until, false);
      }
    }
    const std::vector<CheckedKey> checked = options_.verify_keys(keys);
    for (std::size_t i = 0; i < omitted.size(); ++i)
      add(*omitted[i].first, omitted[i].second, checked[i].validity.until, !checked[i].revoked_user_ids.empty());
    add_misfits(misfits);
    for (const Omission reason : {Omission::bad_name, Omission::too_large}) {
      const auto cases = report.omitted.find(reason);
      for (const std::string& example :
           cases != report.omitted.end() ? cases->second.examples : std::vector<std::string>())
        audit_.findings.push_back({"left-out", options_.zone, example});
    }
    for (const Error& error : report.damage) audit_.findings.push_back({"undecodable", options_.zone, error.what()});
  }

 private:
  struct Explanation {
    Conclusion conclusion;
    /// The rest of a sentence that starts with the object.
    std::string text;
    /// False if the operator has asked for it, or can do nothing about it.
    bool is_finding = true;
  };

  Explanation explain(Omission reason, const std::vector<Identity>& holders, const std::optional<Time>& expiry,
                      bool has_revoked_user_id) const {
    switch (reason) {
      case Omission::expired:
        return {Conclusion::left_out_expired,
                fmt::format("expired on {}; add its renewal, or take its file out of the input",
                            format_date(expiry.value_or(options_.now)))};
      case Omission::revoked:
        return {Conclusion::left_out_revoked, "is revoked; add a new one, or take its file out of the input"};
      case Omission::invalid_user_id:
        if (has_revoked_user_id)
          return {Conclusion::left_out_revoked, "has had this user ID revoked by its owner", false};
        return {Conclusion::left_out_invalid,
                "has no valid self-signature on this user ID; have its owner export it again"};
      case Omission::not_selected: return {Conclusion::not_selected, "has no name that is selected or allowed", false};
      case Omission::no_record_type: return {Conclusion::no_record_type, "fits none of the types of --records", false};
      default: break;
    }
    if (holders.empty() || std::holds_alternative<DistinguishedName>(holders[0]))
      return {Conclusion::no_address, "has no address or host name; ask for one that has, or remove it"};
    if (domain_of(holders[0]).is_within(options_.zone))
      return {Conclusion::no_address,
              "has no address that fits in a DNS name; publish it with --also smimea,openpgpkey"};
    return {Conclusion::other_domain,
            fmt::format("is for {}, and has no name in {}; publish it in that domain's zone, or remove it",
                        identity_text(holders[0]), options_.zone.host_text())};
  }

  void add(const OmittedObject& one, const Object& object, const std::optional<Time>& expiry,
           bool has_revoked_user_id) {
    const Explanation why = explain(one.reason, holders_of(object), expiry, has_revoked_user_id);
    const std::string advice = fmt::format("{} is left out, since it {}", describe(object), why.text);
    add_verdicts(object, why.conclusion, expiry, advice, one.place);
    if (const auto* ca = std::get_if<Certificate>(&object); ca != nullptr && ca->is_ca())
      explain_missing_issuer(*ca, fmt::format("{}: {}", one.place, advice));
    const bool is_replaced =
        (one.reason == Omission::expired || one.reason == Omission::revoked) && has_successor(object);
    if (why.is_finding && !is_replaced && reported_.emplace(fingerprint_of(object), why.conclusion).second)
      audit_.findings.push_back({"left-out", options_.zone, fmt::format("{}: {}", one.place, advice)});
  }

  /// The advice to publish a CA could not be followed, if that CA is in the input already.
  void explain_missing_issuer(const Certificate& ca, const std::string& why) {
    for (Finding& finding : audit_.findings) {
      if (finding.check != "no-issuer" || finding.subject != printable(ca.subject().text())) continue;
      const std::string earlier = std::exchange(finding.message, "the issuer is missing: " + why);
      for (ObjectVerdict& verdict : audit_.verdicts) {
        if (verdict.advice == earlier) verdict.advice = finding.message;
      }
    }
  }

  /// A CA's folder keeps every certificate that it has ever issued.
  bool has_successor(const Object& object) const {
    const std::vector<Identity> holders = holders_of(object);
    return !holders.empty() && std::ranges::all_of(holders, [&](const Identity& holder) {
      return provided_for_.contains({to_lower(identity_text(holder)), kind_of(object)});
    });
  }

  void add_misfits(const Misfits& misfits) {
    std::set<std::string_view> seen;
    std::unordered_map<Name, std::string> messages;
    for (const Objection& objection : misfits.objections) {
      messages.emplace(std::get<Name>(objection.subject), objection.message);
      if (seen.insert(objection.message).second)
        audit_.findings.push_back({"limit", std::get<Name>(objection.subject), objection.message});
    }
    for (const Entry& entry : misfits.entries) {
      for (const Object& object : inspect({{}, entry.item->type, 0, entry.item->rdata}).payload.objects) {
        if (kind_of(object) != Kind::crl)
          add_verdicts(object, Conclusion::too_large, std::nullopt, messages[entry.owner], entry.item->place);
      }
    }
  }

  /// An object without an address or host is listed under its subject.
  void add_verdicts(const Object& object, Conclusion conclusion, const std::optional<Time>& expiry,
                    const std::string& advice, const std::string& place) {
    std::vector<std::string> holders;
    for (const Identity& holder : holders_of(object)) add_once(holders, identity_text(holder));
    if (holders.empty()) holders.push_back(subject_of(object).empty() ? place : printable(subject_of(object)));
    for (std::string& holder : holders) {
      audit_.verdicts.push_back({std::move(holder), std::nullopt, false, kind_of(object), fingerprint_of(object),
                                 describe(object), conclusion, expiry, advice, place});
    }
  }

  const PublishOptions& options_;
  Audit& audit_;
  std::set<std::pair<std::string, Kind>> provided_for_;
  std::set<std::pair<Fingerprint, Conclusion>> reported_;
};

/// Has sync plan its changes to a zone that has been read already, and keeps what they are.
class DryRun final : private ZoneHost, private SyncObserver {
 public:
  DryRun(const ZoneContents& zone, const Publication& input, const PublishOptions& options, const SyncRules& rules)
      : zone_(zone) {
    is_in_step(*this,
               {.options = options, .rules = rules, .read_input = [&input] { return input; }, .keeps_going = true},
               *this);
  }

  std::unordered_map<Name, Change::Action> changes;
  std::unordered_map<Name, std::string> conflicts;

 private:
  ZoneContents read() override { return zone_; }
  AppliedUpdate apply(const ZoneUpdate& /*update*/, const ZoneContents& /*zone*/) override {
    throw refusal("a comparison changes nothing");
  }

  void show_plan(const Publication& /*input*/, const Plan& plan) override {
    for (const Change& change : plan.update.changes) changes.emplace(change.owner, change.action());
    for (const Objection& objection : plan.objections) {
      if (objection.check == Check::conflict) conflicts.emplace(std::get<Name>(objection.subject), objection.message);
    }
  }
  void show_revocations(const Plan& /*plan*/) override {}
  // The audit of the input has findings for these.
  void errors(const std::vector<std::string>& /*messages*/) override {}
  void warnings(const std::vector<std::string>& /*messages*/) override {}

  const ZoneContents& zone_;
};

std::string_view difference_for(const Holder& holder, const DryRun& plan, const SyncRules& rules) {
  std::set<Change::Action> actions;
  for (const ObjectVerdict* verdict : holder.verdicts) {
    const auto change = verdict->owner ? plan.changes.find(*verdict->owner) : plan.changes.end();
    if (change != plan.changes.end()) actions.insert(change->second);
  }
  if (actions.size() > 1 || actions.contains(Change::Action::replace)) return "replace";
  if (!actions.empty()) return actions.contains(Change::Action::add) ? "add" : "remove";
  const bool is_in_input =
      std::ranges::any_of(holder.verdicts, [](const ObjectVerdict* verdict) { return !verdict->file.empty(); });
  return is_in_input || !rules.scope.covers(holder.best().kind) ? "" : "not-in-input";
}

}  // namespace

AuditedZone audit_input(Publication input, const PublishOptions& publishing, const AuditOptions& options) {
  const Misfits misfits = finish_directory(input.directory, publishing, input.report);
  auto zone = std::make_unique<ZoneContents>(publishing.zone);
  for (const Entry& entry : input.directory.entries)
    zone->add({entry.owner, entry.item->type, publishing.ttl, entry.item->rdata});
  Audit audit = audit_zone(*zone, options, web_files_of(input.directory));
  name_files(input.directory, audit);
  for (Finding& finding : audit.findings) {
    if (finding.check == "empty")
      finding.message = "the input has nothing to publish in this zone; check it, and --zone";
  }
  OmissionAudit(publishing, audit).run(input.report, misfits);
  return {std::move(zone), std::move(audit)};
}

Comparison compare_with_input(const AuditedZone& live, const Publication& input, const PublishOptions& publishing,
                              const SyncRules& rules, const AuditOptions& options) {
  const DryRun plan(*live.zone, input, publishing, rules);
  Comparison comparison{live.audit.verdicts};
  std::multimap<std::pair<std::string, Fingerprint>, std::size_t> in_zone;
  for (std::size_t i = 0; i < comparison.verdicts.size(); ++i) {
    const ObjectVerdict& verdict = comparison.verdicts[i];
    if (verdict.conclusion < Conclusion::at_wrong_name)
      in_zone.emplace(std::pair(verdict.holder, verdict.fingerprint), i);
  }
  for (ObjectVerdict& verdict : audit_input(input, publishing, options).audit.verdicts) {
    const auto [first, end] = in_zone.equal_range({verdict.holder, verdict.fingerprint});
    for (auto same = first; same != end; ++same) comparison.verdicts[same->second].file = verdict.file;
    if (verdict.owner && plan.conflicts.contains(*verdict.owner)) {
      verdict.conclusion = Conclusion::name_in_use;
      verdict.advice = plan.conflicts.at(*verdict.owner);
    } else if (verdict.owner && first == end) {
      verdict.conclusion = Conclusion::not_published;
      verdict.advice = fmt::format("{} is in the input, but not in the zone; run sync --apply", verdict.description);
    } else if (verdict.owner) {
      continue;
    }
    comparison.verdicts.push_back(std::move(verdict));
  }
  comparison.holders = group_by_holder(comparison.verdicts);
  for (Holder& holder : comparison.holders) holder.difference = difference_for(holder, plan, rules);
  comparison.changes_to_issuers = static_cast<std::size_t>(
      std::ranges::count_if(plan.changes, [](const auto& change) { return is_in_issuer_index(change.first); }));
  return comparison;
}

}  // namespace certdir
