// Implements `certdir sync`, which plans and sends the changes that make a zone match the input.
#include <algorithm>
#include <random>
#include <thread>

#include "base/containers.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/publish_options.hpp"
#include "cli/options/server_options.hpp"
#include "cli/output/console.hpp"
#include "cli/output/plan_format.hpp"
#include "cli/output/publish_report.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "publisher/sync/revocations_only.hpp"
#include "publisher/zone/zone_text.hpp"

namespace certdir {
namespace {

constexpr std::string_view nothing_sent = "nothing was sent";

void check_ttl(const PublishOptions& options) {
  const HostLimits& host = options.host;
  if (options.ttl < host.shortest_ttl || options.ttl > host.longest_ttl)
    throw input_error("--ttl: {} takes a TTL from {} to {} seconds", host.host, host.shortest_ttl,
                      grouped(host.longest_ttl));
}

/// Returns the changes of `plan` at the names that do not hold in `now` what they held in `earlier`.
std::vector<Change> contested_changes(const Plan& plan, const ZoneContents& earlier, const ZoneContents& now) {
  // Of other types, the SOA and the signer's keys change by themselves.
  const auto ours = [](ZoneContents::Node node) {
    std::erase_if(
        node, [](const Record& record) { return !holds_certificates(record.type) && record.type != RrType::cname; });
    return node;
  };
  std::vector<Change> contested = plan.changes;
  std::erase_if(contested, [&](const Change& change) {
    return std::ranges::is_permutation(ours(earlier.at(change.owner)), ours(now.at(change.owner)));
  });
  return contested;
}

bool brings_revocation(const Change& change) {
  return std::ranges::any_of(change.after, [](const RecordData* item) {
    return !item->is_kept && (item->kind == Kind::crl || item->has_key_revocation);
  });
}

class SyncRun {
 public:
  explicit SyncRun(const Arguments& arguments)
      : arguments_(arguments), options_(read_publish_options(arguments)), zone_(options_.zone) {
    const PublishInputs inputs = read_publish_inputs(arguments);
    host_ = read_zone_host(arguments, options_.zone, ZoneAccess::change);
    host_->report_progress_to(options_.progress);
    options_.host = host_->limits();
    options_.is_for_sync = true;
    check_ttl(options_);
    input_ = read_publication(inputs, options_);
  }

  /// No guard applies, since nothing is sent.
  bool is_in_step() {
    check_read_in_full("nothing was compared");
    zone_ = host_->read();
    const SyncPlan plan = plan_everything();
    check_input(plan);
    show(plan);
    for (const Error& conflict : plan.zone.conflicts) print_error(conflict.what());
    bool is_same = plan.empty() && plan.names_left_out() == 0 && plan.missing_revocations().empty();
    for (const WebFile& file : plan.publication.directory.files) {
      if (!options_.web || is_written(file, options_.web->root)) continue;
      print_warning(fmt::format("{}/{} is missing or has other content", options_.web->root, file.name));
      is_same = false;
    }
    if (!is_quiet()) print_note(is_same ? "the zone is in step" : "the zone differs from the input");
    return is_same;
  }

  void run() {
    // Damaged input stops the sync even with --keep-going, because the damaged file may be a CRL that the update would
    // then remove from the zone.
    if (!arguments_.has("revocations-first")) check_read_in_full(nothing_sent);
    zone_ = host_->read();
    std::vector<std::string> missing;
    try {
      check_read_in_full(nothing_sent);
      missing = sync_everything();
    } catch (...) {
      const Error error = current_error();
      const bool sends_revocations = arguments_.has("revocations-first") || has_lost_race_;
      if (sends_revocations) print_error(error.what());
      const Error last = sends_revocations ? Error(error.code(), sync_revocations()) : error;
      restore_last_backup_if_unchanged(error);
      throw Error(last);
    }
    if (!missing.empty())
      throw refusal("{} is left out, so clients will not learn of what it revokes", first_of(missing));
  }

 private:
  static constexpr int max_attempts = 4;

  bool is_quiet() const { return arguments_.has("quiet"); }
  void check_read_in_full(std::string_view consequence) const {
    if (input_.key_failure) std::rethrow_exception(input_.key_failure);
    report_errors(input_.report.damage, false, consequence);
  }

  SyncPlan plan_everything() const {
    return plan_sync(input_, zone_, options_, arguments_.has("prune") ? Pruning::remove_others : Pruning::keep_others);
  }

  /// Returns the revocations that --keep-going has left out.
  std::vector<std::string> sync_everything() {
    SyncPlan plan = plan_everything();
    check_input(plan);
    show(plan);
    report_errors(plan.zone.conflicts, arguments_.has("keep-going"),
                  "nothing was sent. --keep-going leaves those names out");
    check_guards(plan);
    print_warnings(host_->check(plan.zone));
    std::vector<std::string> missing = plan.missing_revocations();
    const bool is_whole = plan.names_left_out() == 0;
    std::string outcome = !plan.empty() ? "nothing was sent; --apply sends this plan"
                          : is_whole    ? "the zone is in step; nothing to send"
                                        : "nothing to send";
    if (arguments_.has("apply")) {
      if (!plan.wkd.empty()) outcome = "the WKD files were changed";
      const std::string requests = send_among_other_runs(plan);
      if (!plan.zone.changes.empty()) outcome = "applied in " + requests;
      with_place("the plan was applied, but the search for other copies of what it revokes failed",
                 [&] { revoke_new_copies(plan.zone); });
    }
    if (!is_quiet()) print_note(outcome);
    return missing;
  }

  void check_input(const SyncPlan& plan) const {
    const Publication& publication = plan.publication;
    std::vector<Error> errors = publication.report.errors;
    for (Error& error : errors) error = refusal("{}", error.what());
    // With --prune, --keep-going does not skip a name that is over the size limits, because pruning would then remove
    // that name's existing records.
    report_errors(errors, arguments_.has("keep-going") && !arguments_.has("prune"), nothing_sent);
    report_publication(publication, options_, is_quiet(), arguments_.has("verbose"));
    // An input that has all expired or been revoked still tells us what to remove.
    const auto& omitted = publication.report.omitted;
    if (!publication.may_be_empty && !omitted.contains(Omission::expired) && !omitted.contains(Omission::revoked) &&
        !plan.has_withdrawals && plan.missing_revocations().empty())
      check_not_empty(publication, options_, arguments_.operands(), is_quiet());
  }

  void show(const SyncPlan& plan) const {
    OutputFile output = open_output();
    print_plan(plan.zone, options_, arguments_.has("json") ? PlanFormat::json : PlanFormat::text, output);
    output.commit();
    print_warnings(plan.zone.warnings);
    print_warnings(plan.wkd.warnings);
    if (is_quiet()) return;
    print_note("plan: " + plan_summary(plan.zone));
    for (const WkdPlan::File& file : plan.wkd.writes) print_note("WKD: write " + file.path);
    for (const WkdPlan::File& file : plan.wkd.removals) print_note("WKD: remove " + file.path);
  }

  void check_guards(const SyncPlan& plan) const {
    if (arguments_.has("force")) return;
    const RevocationReview review = plan.review(zone_, options_);
    print_warnings(review.warnings);
    check_revocations(review);
    plan.zone.check_removals();
    check_share_removed(plan.wkd.removals.size(), plan.wkd.files_before, "WKD file");
  }

  /// A run that changes nothing leaves the last backup, which is still the one that undoes something.
  void back_up(const SyncPlan& plan) {
    const auto path = arguments_.value("backup");
    if (!path || has_backup_ || (plan.zone.changes.empty() && path_exists(*path))) return;
    if (is_regular_file(*path)) last_backup_ = read_zone_bytes(*path);
    OutputFile output = open_output(*path);
    write_backup(zone_, options_.now, output);
    output.commit();
    has_backup_ = true;
  }

  /// After a failure of the network, a change may have been made without being confirmed.
  void restore_last_backup_if_unchanged(const Error& error) const {
    if (has_backup_ && last_backup_ && error.code() != ExitCode::failure && host_->changes_made() == 0)
      write_file(arguments_.required("backup"), *last_backup_);
  }

  std::string send(const SyncPlan& plan) {
    back_up(plan);
    has_sent_ = true;
    const AppliedPlan applied = plan.apply(*host_, zone_, options_);
    print_warnings(applied.warnings);
    return applied.requests;
  }

  /// The pause lets the other run finish, and its length differs so that two runs do not meet again.
  void read_zone_after_other_run() {
    std::this_thread::sleep_for(Milliseconds(500 + std::random_device()() % 1000));
    zone_ = host_->read();
  }

  /// Goes on after someone else has changed the zone, as long as they have kept to other names.
  std::string send_among_other_runs(SyncPlan& plan) {
    for (int attempt = 1;; ++attempt) {
      try {
        return send(plan);
      } catch (const Overtaken&) {
        const ZoneContents earlier = std::move(zone_);
        read_zone_after_other_run();
        const std::size_t left_out = plan.names_left_out();
        plan = plan_everything();
        if (!contested_changes(plan.zone, earlier, zone_).empty() || plan.names_left_out() > left_out ||
            attempt == max_attempts) {
          has_lost_race_ = std::ranges::any_of(plan.zone.changes, brings_revocation);
          throw;
        }
        check_guards(plan);
      }
    }
  }

  /// Another run may have added a copy of a revoked object, between our reading of the zone and our first message. One
  /// that comes later finds the zone changed.
  void revoke_new_copies(const Plan& sent) {
    if (!sent.revokes_each_copy) return;
    const ZoneContents earlier = std::exchange(zone_, host_->read());
    SyncPlan rest = plan_revocations(input_, zone_, options_);
    std::unordered_set<Name> ours;
    for (const Change& change : sent.changes) ours.insert(change.owner);
    rest.zone.changes = contested_changes(rest.zone, earlier, zone_);
    std::erase_if(rest.zone.changes, [&](const Change& change) { return ours.contains(change.owner); });
    if (rest.zone.changes.empty()) return;
    print_warning(fmt::format("another run has meanwhile published a revoked object at {}, so that is changed too",
                              rest.zone.changes[0].owner.text()));
    send(rest);
  }

  /// Runs a step that must not keep revocations from going out.
  static void if_possible(const std::function<void()>& step) {
    try {
      step();
    } catch (...) {
      print_warning(current_error().what());
    }
  }

  /// Returns the message with which the run fails.
  std::string sync_revocations() {
    if (has_sent_) zone_ = host_->read();
    for (int attempt = 1;; ++attempt) {
      SyncPlan plan = plan_revocations(input_, zone_, options_);
      if (plan.empty()) return "there is no new revocation that could be sent by itself";
      if (!is_quiet()) print_note("the revocations alone:");
      if_possible([&] { show(plan); });
      host_->check(plan.zone);
      if (!arguments_.has("apply"))
        return "with --apply, only the revocations would be sent: " + describe_additions(plan.zone, plan.wkd);
      if_possible([&] { back_up(plan); });
      try {
        for (const Error& error : plan.apply_what_can_be(*host_, zone_, options_)) print_error(error.what());
        if_possible([&] { revoke_new_copies(plan.zone); });
        return plan.empty() ? "the revocations could not be sent either"
                            : "only the revocations were sent: " + describe_additions(plan.zone, plan.wkd);
      } catch (const Overtaken&) {
        if (attempt == max_attempts) throw;
        read_zone_after_other_run();
      }
    }
  }

  const Arguments& arguments_;
  PublishOptions options_;
  std::unique_ptr<ZoneHost> host_;
  Publication input_;
  ZoneContents zone_;
  std::optional<std::string> last_backup_;
  bool has_backup_ = false, has_sent_ = false, has_lost_race_ = false;
};

ExitCode run_sync(const Arguments& arguments) {
  if (arguments.on_command_line("apply")) arguments.excludes("check", "apply");
  if (arguments.has("check")) return SyncRun(arguments).is_in_step() ? ExitCode::done : ExitCode::nothing;
  SyncRun(arguments).run();
  return ExitCode::done;
}

}  // namespace

Command sync_command() {
  std::vector<Option> options = server_options();
  append(options,
         {{"apply", "", "send the plan; without this it is only printed"},
          {"check", "", "send nothing, and exit with 1 if the zone differs from the input"},
          {"prune", "", "remove the certificate records that are not in the input"},
          {"force", "", "allow a plan that takes a revocation back, or removes over 30% of the records"},
          {"revocations-first", "", "send new CRLs and key revocations even if something else stops the run"},
          {"backup", "FILE", "write the zone's certificate records here before they change", Option::Form::path}});
  append(options, publishing_options());
  return {"sync",
          "--zone ZONE (--server ADDR --key FILE | --provider NAME) [OPTION...] INPUT...",
          "Plan the changes that bring a live zone in step with the input; --apply sends them",
          std::move(options),
          "certdir sync --zone example.org --server 127.0.0.1 --key update.key samples\n"
          "certdir sync --zone example.org --server 127.0.0.1 --key update.key --prune --apply samples",
          "0 done; 1 --check found a difference; 2 bad usage or damaged input; 3 a guard or the server said no; 5 "
          "network or system failure.",
          run_sync,
          "zone server key apply prune skip-revoked"};
}

}  // namespace certdir
