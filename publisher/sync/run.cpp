#include "publisher/sync/run.hpp"

#include <algorithm>
#include <memory>
#include <random>
#include <set>
#include <thread>
#include <unordered_set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "publisher/sync/backup.hpp"
#include "publisher/sync/planner.hpp"

namespace certdir {
namespace {

constexpr int max_races = 4;
/// Each refused name costs a reading of the zone. A host that refuses more names than this objects to the whole run.
constexpr std::size_t max_refused_names = 20;

bool is_from_guard(const Objection& objection) {
  return objection.check == Check::lost_revocation || objection.check == Check::mass_removal;
}

std::vector<std::string> messages_of(const std::vector<Objection>& objections) {
  std::vector<std::string> messages;
  std::set<std::string> seen;
  for (const Objection& objection : objections) {
    const auto* name = std::get_if<Name>(&objection.subject);
    std::string message = objection.message;
    if (name != nullptr && !has_text(message, name->text())) message = fmt::format("{}: {}", name->text(), message);
    if (is_from_guard(objection))
      message += fmt::format(". {} sends it all the same", Overrides::option_for(objection.check, objection.subject));
    if (seen.insert(message).second) messages.push_back(std::move(message));
  }
  return messages;
}

std::vector<Objection> only(std::vector<Objection> objections, std::initializer_list<Check> checks) {
  std::erase_if(objections, [&](const Objection& objection) { return !contains(checks, objection.check); });
  return objections;
}

/// Returns whether someone has changed a name. Of other types, the SOA and the signer's keys change by themselves.
bool has_changed(const Name& name, const ZoneContents& earlier, const ZoneContents& now) {
  const auto ours = [](ZoneContents::Node node) {
    std::erase_if(
        node, [](const Record& record) { return !holds_certificates(record.type) && record.type != RrType::cname; });
    return node;
  };
  return !std::ranges::is_permutation(ours(earlier.at(name)), ours(now.at(name)));
}

bool brings_revocation(const Change& change) {
  return std::ranges::any_of(change.after, [](const RecordData* item) {
    return !item->is_kept && (item->kind == Kind::crl || item->has_key_revocation);
  });
}

/// Names the objects that a plan brings, and counts the names and files at which it changes something.
std::string describe_additions(const Plan& plan) {
  constexpr std::size_t most_shown = 10;
  std::vector<std::string> parts;
  for (const Change& change : plan.update.changes) {
    for (const RecordData* item : change.after) {
      const auto is_it = [&](const Record& record) { return same_data(record, *item); };
      if (parts.size() < most_shown && !referred_name(item->type, item->rdata) &&
          std::ranges::none_of(change.before, is_it))
        add_once(parts, item->description);
    }
  }
  parts.push_back(fmt::format("in all, changes to {}{}", counted(plan.update.changes.size(), "name"),
                              plan.wkd.empty() ? "" : " and " + counted(plan.wkd.writes.size(), "WKD file")));
  return join(parts, "; ");
}

/// The host or the web server would not take one part of a plan. That part has been held back.
struct PartHeldBack {};

class SyncRun {
 public:
  SyncRun(ZoneHost& host, const SyncJob& job, SyncObserver& observer)
      : host_(host), job_(job), observer_(observer), options_(job.options), rules_(job.rules) {
    if (job.backup_path) backup_.emplace(*job.backup_path);
    read_zone();
    input_ = job.read_input();
    append(input_.report.damage, std::exchange(wkd_errors_, {}));
  }

  std::string run() {
    std::string outcome = send_what_can_be_sent();
    if (stopped_by_) fail({stopped_by_->code(), outcome});
    if (!unserved_.empty()) fail(refusal("{}", first_of(unserved_)));
    if (!left_out_.empty())
      fail({left_out_code_, fmt::format("{}; of the rest: {}", counted(left_out_.size(), "error"), outcome)});
    if (backup_) backup_->remove_oldest(options_.zone);
    return outcome;
  }

  bool is_in_step() {
    check_input_is_whole("nothing was compared");
    rules_.overrides.lift_all();
    const Plan plan = complete_plan(make_complete_key_table(rules_), rules_);
    const std::vector<Objection> too_large = only(plan.objections, {Check::limits});
    if (!job_.keeps_going && !too_large.empty()) stop_for(too_large, "nothing was compared");
    observer_.show_plan(input_, plan);
    observer_.errors(messages_of(plan.objections));
    std::vector<std::string> missing;
    for (const WebFile& file : plan.directory.files) {
      const std::string& root = options_.web.value().root;
      if (!is_written(file, root))
        missing.push_back(fmt::format("{}/{} is missing or has other content", root, file.name));
    }
    observer_.warnings(missing);
    return plan.empty() && plan.objections.empty() && missing.empty();
  }

 private:
  /// This is the only loop that tries again: after a part was held back, after another run came between, and for the
  /// revocations alone. Returns a sentence on what was sent.
  std::string send_what_can_be_sent() {
    for (int races = 0;;) {
      try {
        return plan_and_send();
      } catch (const PartHeldBack&) {
        must_read_again_ = has_sent_;
      } catch (const Overtaken& error) {
        overtaken_ = error;
        must_read_again_ = true;
        is_out_of_attempts_ = ++races >= max_races;
        // The pause differs in length, so that two runs do not meet again.
        std::this_thread::sleep_for(job_.pause_for_other_run * (100 + std::random_device()() % 200) / 100);
      } catch (...) {
        stop_all_but_revocations(current_error());
        races = 0;
      }
    }
  }

  bool may_hold_back() const { return job_.keeps_going || rules_.is_for_revocations_only(); }

  /// A Web Key Directory that cannot be read counts as damaged input, and so keeps no revocation from the zone.
  void read_zone() {
    WkdTree wkd;
    try {
      if (options_.wkd_root) wkd = read_wkd_tree(*options_.wkd_root);
    } catch (...) {
      wkd_errors_.push_back(current_error());
      options_.wkd_root.reset();
    }
    earlier_ = std::exchange(snapshot_, std::make_unique<Snapshot>(host_.read(), std::move(wkd)));
    must_read_again_ = has_sent_ = false;
  }

  KeyTable make_complete_key_table(const SyncRules& rules) {
    for (;;) {
      KeyTable keys = make_key_table(*snapshot_, input_, rules, options_);
      if (keys.wanted.empty()) return keys;
      snapshot_->fetch(keys.wanted, options_);
    }
  }

  Plan complete_plan(const KeyTable& keys, const SyncRules& rules) {
    for (;;) {
      Plan plan = make_plan(*snapshot_, input_, keys, rules, options_);
      if (plan.wanted.empty()) return plan;
      snapshot_->fetch(plan.wanted, options_);
    }
  }

  /// Holds back each CA and key that a guard objects to, if the job allows that, and plans again.
  Plan plan_without_objected_parts(SyncRules& rules) {
    const KeyTable keys = make_complete_key_table(rules);
    for (;;) {
      Plan plan = complete_plan(keys, rules);
      if (!job_.keeps_going && !rules.is_for_revocations_only()) return plan;
      const std::size_t held_before = rules.held_back.size();
      for (const Objection& loss : only(plan.objections, {Check::lost_revocation})) {
        if (rules.held_back.insert(loss.subject).second) note_left_out(messages_of({loss}).at(0), ExitCode::refused);
      }
      if (rules.held_back.size() == held_before) return plan;
    }
  }

  /// Prints an error about which the run goes on, and fails in the end.
  void note_left_out(const std::string& message, ExitCode code) {
    if (!add_once(left_out_, message)) return;
    observer_.errors({message});
    left_out_code_ = std::max(left_out_code_, code);
  }

  [[noreturn]] void stop_for(const std::vector<Objection>& objections, std::string_view consequence) {
    const std::vector<std::string> messages = messages_of(objections);
    observer_.errors(messages);
    for (const std::string& message : messages) add_once(left_out_, message);
    throw Error(objections[0].check == Check::scope ? ExitCode::bad_input : ExitCode::refused,
                fmt::format("{}; {}", counted(messages.size(), "error"), consequence));
  }

  /// Damaged input stops the run even with --keep-going, because the damaged file may be a CRL.
  void check_input_is_whole(std::string_view consequence) const {
    const std::vector<Error>& damage = input_.report.damage;
    if (damage.empty()) return;
    std::vector<std::string> messages;
    messages.reserve(damage.size());
    for (const Error& error : damage) messages.emplace_back(error.what());
    observer_.errors(messages);
    throw Error(std::ranges::max(damage, {}, &Error::code).code(),
                fmt::format("{}; {}", counted(damage.size(), "error"), consequence));
  }

  /// The run goes on after someone else has changed the zone only if they have kept to other names.
  void check_race(const Plan& plan) {
    const auto is_contested = [this](const Change& change) {
      return has_changed(change.owner, earlier_->zone(), snapshot_->zone());
    };
    const auto is_new_conflict = [this](const Objection& objection) {
      return objection.check == Check::conflict && !job_.keeps_going &&
             has_changed(std::get<Name>(objection.subject), earlier_->zone(), snapshot_->zone());
    };
    const bool is_lost = is_out_of_attempts_ || (earlier_ && !rules_.is_for_revocations_only() &&
                                                 (std::ranges::any_of(plan.update.changes, is_contested) ||
                                                  std::ranges::any_of(plan.objections, is_new_conflict)));
    if (!is_lost) return;
    has_lost_race_for_revocation_ = std::ranges::any_of(plan.update.changes, brings_revocation);
    throw Error(
        overtaken_.value_or(refusal("someone else changed the zone after it was read, and that was not overwritten")));
  }

  void check_objections(const Plan& plan) {
    const std::vector<Objection> outside = only(plan.objections, {Check::scope}),
                                 names = only(plan.objections, {Check::limits, Check::conflict}),
                                 guards = only(plan.objections, {Check::lost_revocation, Check::mass_removal});
    if (!may_hold_back() && !outside.empty()) stop_for(outside, "nothing was sent");
    if (!may_hold_back() && !names.empty())
      stop_for(names, "nothing was sent. --keep-going leaves those names as they are");
    if (!guards.empty()) stop_for(guards, "nothing was sent. --force lifts every guard");
    if (rules_.is_for_revocations_only()) return;
    for (const std::string& message : messages_of(only(plan.objections, {Check::unread_value})))
      note_left_out(message, ExitCode::failure);
    for (const std::string& message : messages_of(outside)) note_left_out(message, ExitCode::bad_input);
    if (names.empty() || std::exchange(has_reported_names_, true)) return;
    observer_.errors(messages_of(names));
    observer_.warnings({"those names keep what they have, and the run goes on, as --keep-going asks"});
  }

  /// Runs a step that must not keep revocations from going out.
  void if_possible(const std::function<void()>& step) {
    try {
      step();
    } catch (...) {
      if (!rules_.is_for_revocations_only()) throw;
      observer_.warnings({current_error().what()});
    }
  }

  /// Returns a sentence on what was sent.
  std::string plan_and_send() {
    const bool is_whole_run = !rules_.is_for_revocations_only();
    if (is_whole_run) check_input_is_whole("nothing was sent");
    if (must_read_again_) read_zone();
    const Plan plan = plan_without_objected_parts(rules_);
    check_race(plan);
    if (!is_whole_run && plan.empty())
      return sent_revocations_.value_or("there is no new revocation that could be sent by itself");
    if (!std::exchange(has_shown_plan_, true))
      if_possible([&] { is_whole_run ? observer_.show_plan(input_, plan) : observer_.show_revocations(plan); });
    check_objections(plan);
    observer_.warnings(host_.check(plan.update));
    unserved_ = messages_of(only(plan.objections, {Check::unserved_revocation}));
    const std::string requests = job_.applies ? send(plan) : "";
    if (!is_whole_run)
      return (job_.applies ? "only the revocations were sent: "
                           : "with --apply, only the revocations would be sent: ") +
             describe_additions(plan);
    if (plan.empty())
      return plan.objections.empty() && host_.changes_made() == 0 ? "the zone is in step; nothing to send"
                                                                  : "nothing to send";
    if (!job_.applies) return "nothing was sent; --apply sends this plan";
    return plan.update.changes.empty() ? "the WKD files were changed" : "applied in " + requests;
  }

  /// Files are written before the records that refer to them, and removed after those. Returns a phrase such as "2
  /// update messages".
  std::string send(const Plan& plan) {
    if (backup_) if_possible([&] { backup_->write(snapshot_->zone(), !plan.update.changes.empty(), options_.now); });
    write_files(plan);
    const AppliedUpdate applied = apply(plan.update);
    observer_.warnings(applied.warnings);
    plan.wkd.remove_files();
    if_possible([&] {
      with_place("the plan was applied, but the search for other copies of what it revokes failed",
                 [&] { revoke_new_copies(plan.update); });
    });
    return applied.requests;
  }

  /// A file that cannot be written stops the run. Among the revocations, it holds back only the names that refer to it.
  void write_files(const Plan& plan) {
    const auto has_written = [this](const std::function<void()>& write) {
      try {
        write();
        return true;
      } catch (...) {
        if (!rules_.is_for_revocations_only()) throw;
        note_left_out(current_error().what(), ExitCode::failure);
        return false;
      }
    };
    const std::size_t held_before = rules_.held_back.size();
    for (const WebFile& file : plan.directory.files) {
      if (has_written([&] { write_web_files({file}, options_.web.value().root); })) continue;
      const auto names_it = [&](const RecordData* item) { return has_text(as_text(item->rdata), file.name); };
      for (const Change& change : plan.update.changes) {
        if (std::ranges::any_of(change.after, names_it)) rules_.held_back.insert(change.owner);
      }
    }
    const bool has_wkd = has_written([&] { plan.wkd.write_files(); });
    if (!has_wkd) options_.wkd_root.reset();
    if (!has_wkd || rules_.held_back.size() > held_before) throw PartHeldBack();
  }

  /// If the host refuses a message, this halves the unsent changes until it has found the name, and holds that back.
  /// The changes after it are not sent, since only a new plan can show that they are safe without it.
  AppliedUpdate apply(const ZoneUpdate& update) {
    has_sent_ = true;
    std::span<const Change> suspects = update.changes;
    for (std::size_t count = suspects.size();; count = (suspects.size() + 1) / 2) {
      const std::size_t made_before = host_.changes_made();
      try {
        if (count == update.changes.size()) return host_.apply(update, snapshot_->zone());
        const std::span<const Change> part = suspects.first(count);
        host_.apply({update.ttl, {part.begin(), part.end()}, update.revokes_each_copy}, snapshot_->zone());
        suspects = suspects.subspan(count);
      } catch (const Overtaken&) {
        throw;
      } catch (const Error& error) {
        const std::size_t confirmed = host_.changes_made() - made_before;
        if (error.code() != ExitCode::refused || !may_hold_back() || confirmed >= count ||
            refused_names_ == max_refused_names)
          throw;
        suspects = suspects.first(count).subspan(confirmed);
        if (suspects.size() == 1) hold_back_refused(suspects[0].owner, error);
      }
      if (suspects.empty()) count_as_refusal();
    }
  }

  [[noreturn]] void hold_back_refused(const Name& name, const Error& error) {
    rules_.held_back.insert(name);
    note_left_out(fmt::format("{} keeps what it has: {}", name.text(), error.what()), ExitCode::refused);
    count_as_refusal();
  }

  [[noreturn]] void count_as_refusal() {
    ++refused_names_;
    if (host_.changes_made() > 0) sent_revocations_ = "only the revocations that the host took were sent";
    throw PartHeldBack();
  }

  /// Another run may have added a copy of a revoked object, between our reading of the zone and our first message. One
  /// that comes later finds the zone changed.
  void revoke_new_copies(const ZoneUpdate& sent) {
    if (!sent.revokes_each_copy) return;
    std::unordered_set<Name> ours;
    for (const Change& change : sent.changes) ours.insert(change.owner);
    read_zone();
    SyncRules revocations = rules_;
    revocations.held_back.insert(WholeRun());
    Plan rest = plan_without_objected_parts(revocations);
    std::erase_if(rest.update.changes, [&](const Change& change) {
      return ours.contains(change.owner) || !has_changed(change.owner, earlier_->zone(), snapshot_->zone());
    });
    if (rest.update.changes.empty() || std::ranges::any_of(rest.objections, is_from_guard)) return;
    observer_.warnings(
        {fmt::format("another run has meanwhile published a revoked object at {}, so that is changed too",
                     rest.update.changes[0].owner.text())});
    write_files(rest);
    has_sent_ = true;
    host_.apply(rest.update, snapshot_->zone());
  }

  /// Throws unless the revocations are still to be tried.
  void stop_all_but_revocations(const Error& error) {
    if (rules_.is_for_revocations_only() || !(job_.sends_revocations_first || has_lost_race_for_revocation_))
      fail(error);
    observer_.errors({error.what()});
    stopped_by_ = error;
    rules_.held_back.insert(WholeRun());
    must_read_again_ = must_read_again_ || has_sent_;
    has_shown_plan_ = is_out_of_attempts_ = false;
    refused_names_ = 0;
  }

  /// After a failure of the network, a change may have been made without being confirmed.
  [[noreturn]] void fail(const Error& error) {
    const bool is_unchanged = error.code() != ExitCode::failure && host_.changes_made() == 0;
    if (backup_) is_unchanged ? backup_->take_back() : backup_->remove_oldest(options_.zone);
    throw Error(error);
  }

  ZoneHost& host_;
  const SyncJob& job_;
  SyncObserver& observer_;
  PublishOptions options_;
  SyncRules rules_;
  std::optional<Backup> backup_;
  /// The zone as it was last read, and as it was read before that.
  std::unique_ptr<Snapshot> snapshot_, earlier_;
  std::vector<Error> wkd_errors_;
  Publication input_;

  bool must_read_again_ = false, has_sent_ = false, has_shown_plan_ = false, has_reported_names_ = false;
  std::optional<Error> overtaken_, stopped_by_;
  bool is_out_of_attempts_ = false, has_lost_race_for_revocation_ = false;
  std::size_t refused_names_ = 0;
  std::optional<std::string> sent_revocations_;
  /// The errors that have been printed, and the revocations that the last plan did not deliver.
  std::vector<std::string> left_out_, unserved_;
  ExitCode left_out_code_ = ExitCode::done;
};

}  // namespace

std::string run_sync(ZoneHost& host, const SyncJob& job, SyncObserver& observer) {
  return SyncRun(host, job, observer).run();
}

bool is_in_step(ZoneHost& host, const SyncJob& job, SyncObserver& observer) {
  return SyncRun(host, job, observer).is_in_step();
}

}  // namespace certdir
