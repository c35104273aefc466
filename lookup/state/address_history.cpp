#include "lookup/state/address_history.hpp"

#include <algorithm>

#include "base/containers.hpp"

namespace certdir {
namespace {

constexpr Seconds memory_of_absent_objects = std::chrono::days(30);
/// Within this time an entry of the history is not written again, so that most lookups only read.
constexpr Seconds last_seen_precision = std::chrono::hours(1);

class HistoryCheck {
 public:
  HistoryCheck(const Policy& policy, Time now, SearchOutcome search, Report& report)
      : policy_(policy),
        now_(now),
        search_(search),
        report_(report),
        dns_route_(policy.profile == Profile::direct ? "direct" : "dns") {}

  void run(StateStore& state, const EmailAddress& address) {
    std::vector<HistoryEntry> earlier = state.history_of(address);
    std::erase_if(earlier, [this](const HistoryEntry& one) {
      return one.route != dns_route_ && !(policy_.wkd && one.route == "wkd");
    });
    for (const Result& result : report_.results) {
      if (result.accepted() && kind_of(result.object) != Kind::crl) note_accepted(result, earlier);
    }
    for (const HistoryEntry& one : earlier) {
      if (search_.was_all_read && is_missing(one)) note_missing(one, address);
    }
    if (!change_.added.empty() || !change_.removed.empty()) report_.change = std::move(change_);
    // What would hold at another time is no part of the history.
    if (!policy_.at) state.update_history(address, seen_, gone_);
  }

 private:
  void note_accepted(const Result& result, const std::vector<HistoryEntry>& earlier) {
    HistoryEntry now{contains(result.trusted_by, "wkd") ? "wkd" : dns_route_,
                     std::string(kind_name(kind_of(result.object))), fingerprint_of(result.object).hex(),
                     result.expires.value_or(Time::max()), now_};
    const auto known = std::ranges::find(earlier, now.fingerprint, &HistoryEntry::fingerprint);
    if (known == earlier.end() && std::ranges::count(earlier, now.kind, &HistoryEntry::kind) > 0)
      change_.added.push_back(now.fingerprint);
    if (known == earlier.end() || known->route != now.route || known->expires != now.expires ||
        known->last_seen + last_seen_precision < now_)
      seen_.push_back(std::move(now));
  }

  bool has_result_of_kind(const HistoryEntry& one, bool must_be_accepted) const {
    return std::ranges::any_of(report_.results, [&](const Result& result) {
      return kind_name(kind_of(result.object)) == one.kind && (result.accepted() || !must_be_accepted);
    });
  }

  /// Unless the kinds were asked for by name, the search ends with the first that it finds.
  bool is_missing(const HistoryEntry& one) const {
    const bool was_sought = std::ranges::count(policy_.kinds, one.kind, kind_name) > 0 &&
                            (policy_.seeks_each_kind || policy_.kinds.size() == 1 || report_.results.empty() ||
                             has_result_of_kind(one, false));
    return was_sought && std::ranges::none_of(report_.results, [&](const Result& result) {
             return fingerprint_of(result.object).hex() == one.fingerprint;
           });
  }

  void note_missing(const HistoryEntry& one, const EmailAddress& address) {
    add_once(change_.removed, one.fingerprint);
    const bool is_proven = search_.is_proven && one.route != "wkd";
    if (is_proven || has_result_of_kind(one, true) || one.expires < now_ ||
        one.last_seen + memory_of_absent_objects < now_)
      return gone_.push_back(one);
    if (report_.code != ExitCode::nothing) return;
    report_.code = ExitCode::refused;
    report_.has_disappeared = true;
    report_.error = fmt::format(
        "it had the {} {} on {}, and DNSSEC does not prove that this is gone; if it was withdrawn, run certdir state "
        "forget {}",
        one.kind == "x509" ? "certificate" : "key", one.fingerprint, format_date(one.last_seen),
        identity_text(address));
  }

  const Policy& policy_;
  Time now_;
  SearchOutcome search_;
  Report& report_;
  std::string dns_route_;
  ObjectChange change_;
  std::vector<HistoryEntry> seen_, gone_;
};

}  // namespace

void compare_with_history(StateStore& state, const EmailAddress& address, const Policy& policy, Time now,
                          SearchOutcome search, Report& report) {
  HistoryCheck(policy, now, search, report).run(state, address);
}

}  // namespace certdir
