#include "lookup/archive/archive_check.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "base/progress.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "lookup/archive/replay.hpp"

namespace certdir {
namespace {

using State = RrsetVerdict::State;

/// Validates the saved records, using the version of each RRset that one VersionSelector picks.
class ReplayValidator {
 public:
  ReplayValidator(const SavedDns& saved, const RrsetIndex& sets, VersionSelector selector, const CheckOptions& options)
      : sets_(sets),
        selector_(selector),
        at_(options.at.value_or(selector.time)),
        timeout_(options.timeout),
        replay_(sets, selector, MissingRecords::answer_empty),
        resolver_(replay_.resolver_options(options.anchors, options.unsigned_zones, at_, saved.provenance.file)) {}

  Answer ask(const Question& question) {
    const Deadline deadline(timeout_);
    Answer answer = resolver_.ask(question, deadline);
    if (answer.failed && deadline.passed())
      throw local_failure("{}", answer.summary());  // a timeout is not the file's fault
    return answer;
  }

  RrsetVerdict judge(const Answer& answer) const {
    const auto verdict = [&](State state, std::string detail) {
      return RrsetVerdict{answer.question, state, at_, std::move(detail)};
    };
    if (is_obsolete(answer)) return verdict(State::obsolete, "RFC 3755 retired KEY, SIG and NXT; they prove nothing");
    if (!answer.usable()) return verdict(State::bogus, answer.problem);
    if (answer.security == Security::secure) return verdict(answer.records.empty() ? State::absent : State::secure, "");
    return verdict(State::insecure, resolver_.anchor_for(answer.question.name)
                                        ? "it is in a zone that is not signed, or in an opt-out span"
                                        : "no trust anchor covers it; give one with --trust-anchor");
  }

  /// Judges a saved RRset by `answer`, the reply to a query for its owner and type. The RRset is secure only if the
  /// validated answer contains all of its records.
  RrsetVerdict judge(const SavedRrset& set, const Answer& answer) const {
    RrsetVerdict verdict = judge(answer);
    // libunbound may change the case of names in the data.
    const auto is_answered = [&](const Record* record) {
      return std::ranges::any_of(answer.records, [&](const Record& other) {
        return other.owner == set.owner && equal_ignoring_case(as_text(other.rdata), as_text(record->rdata));
      });
    };
    if (verdict.state == State::obsolete) return verdict;
    if (set.records.empty()) return {answer.question, State::bogus, at_, "the file has its signature, and no record"};
    if (verdict.state <= State::absent && !std::ranges::all_of(set.records, is_answered))
      return {answer.question, State::bogus, at_, "the zone's signed answer for this name is another"};
    return verdict;
  }

 private:
  bool is_obsolete(const Answer& answer) const {
    const auto& [name, type] = answer.question;
    if (is_obsolete_type(type)) return true;
    const SavedRrset* set = sets_.find(name, type, selector_);
    const SavedRrset* old_signatures = sets_.find(name, RrType::sig, selector_);
    return set != nullptr && set->signatures.empty() && old_signatures != nullptr &&
           std::ranges::count(old_signatures->records, type, &Record::rrset_type) > 0;
  }

  const RrsetIndex& sets_;
  VersionSelector selector_;
  Time at_;
  Milliseconds timeout_;
  Replay replay_;
  Resolver resolver_;
};

/// Returns whether `set` is a delegation's NS RRset or glue, which DNSSEC does not sign. Anyone can add an NS record to
/// the file, so the zone cut must be proven: either by a DS RRset, which gets its own verdict, or by the validator
/// finding the name insecure.
bool is_delegation_or_glue(const SavedRrset& set, const RrsetVerdict& verdict, const RrsetIndex& sets) {
  const VersionSelector selector{set.retrieved};
  const bool is_glue = set.type == RrType::ns || set.type == RrType::a || set.type == RrType::aaaa;
  if (!is_glue || !set.signatures.empty() || !sets.is_delegated(set.owner, selector)) return false;
  for (Name cut = set.owner; sets.is_delegated(cut, selector); cut = cut.parent()) {
    if (sets.find(cut, RrType::ds, selector) != nullptr) return true;
  }
  return verdict.state == State::insecure;
}

/// Groups the RRsets by the VersionSelector (time, and side of the zone cut) that picks them. A replay serves only one
/// version of each RRset, so each group needs its own replay.
std::map<std::pair<Time, bool>, std::vector<const SavedRrset*>> group_by_version(const RrsetIndex& sets) {
  std::map<std::pair<Time, bool>, std::vector<const SavedRrset*>> groups;
  for (const SavedRrset& set : sets.all()) {
    const bool hidden = set.type == RrType::nsec && sets.find(set.owner, set.type, {set.retrieved}) != &set;
    groups[{set.retrieved, !hidden}].push_back(&set);
  }
  return groups;
}

}  // namespace

std::string_view RrsetVerdict::state_name() const {
  constexpr std::array names{"secure", "absent", "insecure", "obsolete", "bogus"};
  return names[static_cast<std::size_t>(state)];
}

ExitCode RrsetVerdict::code() const {
  constexpr std::array codes{ExitCode::done, ExitCode::nothing, ExitCode::refused, ExitCode::refused, ExitCode::bogus};
  return codes[static_cast<std::size_t>(state)];
}

std::string check_every_rrset(const SavedDns& saved, const CheckOptions& options,
                              const std::function<void(const RrsetVerdict&)>& on_verdict) {
  constexpr std::size_t in_flight = 8;
  const RrsetIndex sets = saved.index();
  SignatureWindow window(saved.time(options.at));
  const Progress progress(options.progress, "verifying");
  for (const auto& [version, members] : group_by_version(sets)) {
    const std::vector<const SavedRrset*>& group = members;
    const bool dates_the_file = options.at || version.first == saved.time(options.at);
    ReplayValidator validator(saved, sets, {version.first, version.second}, options);
    Pipeline{in_flight}.run_slices(group.size(), 1, [&](std::size_t index, std::size_t) {
      return [&, set = group[index], answer = validator.ask({group[index]->owner, group[index]->type})] {
        if (dates_the_file) window.add(answer);
        const RrsetVerdict verdict = validator.judge(*set, answer);
        if (!is_delegation_or_glue(*set, verdict, sets)) on_verdict(verdict);
        progress.advance();
      };
    });
  }
  for (const Archive::Block& block : saved.archive.blocks) {
    for (const Record& record : block.records) {
      if (record.rr_class != RrClass::in)
        on_verdict(
            {{record.owner, record.type}, State::insecure, block.retrieved, "it is no signed record of class IN"});
    }
  }
  return window.statement(saved.provenance);
}

std::string check_question(const SavedDns& saved, const Question& question, const CheckOptions& options,
                           const std::function<void(const RrsetVerdict&)>& on_verdict) {
  const RrsetIndex sets = saved.index();
  ReplayValidator validator(saved, sets, {saved.time(options.at)}, options);
  const Answer answer = validator.ask(question);
  RrsetVerdict verdict = validator.judge(answer);
  verdict.records = answer.records;
  on_verdict(verdict);
  SignatureWindow window(saved.time(options.at));
  window.add(answer);
  return window.statement(saved.provenance);
}

}  // namespace certdir
