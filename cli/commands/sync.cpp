// Implements `certdir sync`, which plans and sends the changes that make a zone match the input.
#include <cstdlib>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/publish_options.hpp"
#include "cli/options/server_options.hpp"
#include "cli/output/console.hpp"
#include "cli/output/plan_format.hpp"
#include "cli/output/publish_report.hpp"
#include "publisher/sync/run.hpp"

namespace certdir {
namespace {

void check_ttl(const PublishOptions& options) {
  const HostLimits& host = options.host;
  if (options.ttl < host.shortest_ttl || options.ttl > host.longest_ttl)
    throw input_error("--ttl: {} takes a TTL from {} to {} seconds", host.host, host.shortest_ttl,
                      grouped(host.longest_ttl));
}

class SyncPrinter final : public SyncObserver {
 public:
  SyncPrinter(const Arguments& arguments, const SyncJob& job)
      : arguments_(arguments), job_(job), is_quiet_(arguments.has("quiet")) {}

  void show_plan(const Publication& input, const Plan& plan) override {
    report_publication(plan.directory, plan.report, job_.options, is_quiet_, arguments_.has("verbose"));
    // An input that has all expired or been revoked still tells us what to remove.
    const auto& omitted = plan.report.omitted;
    if (!plan.has_use_for_input && !input.may_be_empty && !omitted.contains(Omission::expired) &&
        !omitted.contains(Omission::revoked))
      check_not_empty(input, job_.options, arguments_.operands(), is_quiet_);
    print_warnings(warnings_on_unused(job_.rules.scope.names, "manage-name"));
    print(plan);
  }

  void show_revocations(const Plan& plan) override {
    note("the revocations alone:");
    print(plan);
  }

  void errors(const std::vector<std::string>& messages) override { print_errors(messages); }
  void warnings(const std::vector<std::string>& messages) override { print_warnings(messages); }
  void note(const std::string& text) const {
    if (!is_quiet_) print_note(text);
  }

 private:
  void print(const Plan& plan) const {
    OutputFile output = open_output();
    print_plan(plan.update, job_.options, arguments_.has("json") ? PlanFormat::json : PlanFormat::text, output);
    output.commit();
    print_warnings(plan.warnings);
    note("plan: " + plan_summary(plan));
    for (const WkdPlan::File& file : plan.wkd.writes) note("WKD: write " + file.path);
    for (const WkdPlan::File& file : plan.wkd.removals) note("WKD: remove " + file.path);
  }

  const Arguments& arguments_;
  const SyncJob& job_;
  bool is_quiet_;
};

/// The packaged services set CERTDIR_BACKUP, since --backup on their command line would override the config file.
std::optional<std::string> read_backup_path(const Arguments& arguments) {
  const char* fallback = std::getenv("CERTDIR_BACKUP");
  if (arguments.has("backup") || fallback == nullptr || *fallback == '\0') return arguments.value("backup");
  return fallback;
}

ExitCode run_sync_command(const Arguments& arguments) {
  if (arguments.on_command_line("apply")) arguments.excludes("check", "apply");
  SyncJob job{.options = read_publish_options(arguments),
              .rules = read_sync_rules(arguments),
              .applies = arguments.has("apply"),
              .keeps_going = arguments.has("keep-going"),
              .sends_revocations_first = arguments.has("revocations-first"),
              .backup_path = read_backup_path(arguments)};
  const PublishInputs inputs = read_publish_inputs(arguments, arguments.operands());
  const std::unique_ptr<ZoneHost> host = read_zone_host(arguments, job.options.zone, ZoneAccess::change);
  host->report_progress_to(job.options.progress);
  job.options.host = host->limits();
  job.options.is_for_sync = true;
  check_ttl(job.options);
  job.read_input = [&] { return read_publication(inputs, job.options); };

  SyncPrinter printer(arguments, job);
  if (!arguments.has("check")) {
    printer.note(run_sync(*host, job, printer));
    return ExitCode::done;
  }
  const bool is_same = is_in_step(*host, job, printer);
  printer.note(is_same ? "the zone is in step" : "the zone differs from the input");
  return is_same ? ExitCode::done : ExitCode::nothing;
}

}  // namespace

Command sync_command() {
  std::vector<Option> options = server_options();
  append(options,
         {{"apply", "", "send the plan; without this it is only printed"},
          {"check", "", "send nothing, and exit with 1 if the zone differs from the input"},
          {"override", "CHECK[=SUBJECT]",
           "lift one guard: lost-revocation or mass-removal. A refusal prints the value to give", Option::Form::list},
          {"force", "", "allow a plan that takes a revocation back, or removes over 30% of the records"},
          {"revocations-first", "", "send new CRLs and key revocations even if something else stops the run"},
          {"backup", "FILE|DIR",
           "write the zone's certificate records here before they change; a folder keeps the newest 100 backups",
           Option::Form::path}});
  append(options, pruning_options());
  append(options, publishing_options());
  return {"sync",
          "--zone ZONE (--server ADDR --key FILE | --provider NAME) [OPTION...] INPUT...",
          "Plan the changes that bring a live zone in step with the input; --apply sends them",
          std::move(options),
          "certdir sync --zone example.org --server 127.0.0.1 --key update.key samples\n"
          "certdir sync --zone example.org --server 127.0.0.1 --key update.key --prune --apply samples",
          "0 done; 1 --check found a difference; 2 bad usage or damaged input; 3 a guard or the server said no; 5 "
          "network or system failure.",
          run_sync_command,
          "zone server key apply prune skip-revoked"};
}

}  // namespace certdir
