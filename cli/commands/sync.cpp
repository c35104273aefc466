// Implements `certdir sync`, which plans and sends the changes that make a zone match the input.
#include "base/containers.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/publish_options.hpp"
#include "cli/options/server_options.hpp"
#include "cli/output/console.hpp"
#include "cli/output/plan_format.hpp"
#include "cli/output/publish_report.hpp"
#include "publisher/sync/key_guard.hpp"
#include "publisher/sync/managed_records.hpp"
#include "publisher/sync/name_spelling.hpp"
#include "publisher/sync/revocation_guard.hpp"

namespace certdir {
namespace {

constexpr std::string_view nothing_sent = "nothing was sent";

/// Prints the plan, and throws if it has conflicts, unless --keep-going is given.
void show_and_check(const Plan& plan, const PublishOptions& options, const Arguments& arguments) {
  OutputFile output = open_output();
  print_plan(plan, options, arguments.has("json") ? PlanFormat::json : PlanFormat::text, output);
  output.commit();
  print_warnings(plan.warnings);
  if (!arguments.has("quiet")) print_note("plan: " + plan_summary(plan));
  report_errors(plan.conflicts, arguments.has("keep-going"), "nothing was sent. --keep-going leaves those names out");
}

void check_ttl(const PublishOptions& options) {
  const HostLimits& host = options.host;
  if (options.ttl < host.shortest_ttl || options.ttl > host.longest_ttl)
    throw input_error("--ttl: {} takes a TTL from {} to {} seconds", host.host, host.shortest_ttl,
                      grouped(host.longest_ttl));
}

/// Makes the publication say what the zone should hold, reports on it, and plans the changes.
Plan plan_sync(Publication& publication, const ZoneContents& zone, const PublishOptions& options,
               const Arguments& arguments) {
  const Pruning pruning = arguments.has("prune") ? Pruning::remove_others : Pruning::keep_others;
  drop_unspellable_names(publication, options);
  Withdrawals withdrawals = merge_with_zone(publication, zone, options, pruning);
  finish_publication(publication, options);
  withdraw_oversized(publication, zone, withdrawals);
  // With --prune, --keep-going does not skip a name that is over the size limits either, because pruning would then
  // remove that name's existing records.
  for (Error& error : publication.report.errors) error = refusal("{}", error.what());
  report_errors(publication.report.errors, arguments.has("keep-going") && !arguments.has("prune"), nothing_sent);
  report_publication(publication, options, arguments.has("quiet"));
  // An input that has all expired or been revoked still tells us what to remove.
  const auto& omitted = publication.report.omitted;
  if (!omitted.contains(Omission::expired) && !omitted.contains(Omission::revoked) && withdrawals.counts.empty())
    check_not_empty(publication, options, arguments.operands(), arguments.has("quiet"));

  return make_plan(publication.directory, zone, options, pruning, withdrawals);
}

/// Plans the changes below --wkd-root, and reports them.
WkdPlan plan_wkd_files(const Publication& publication, const ZoneContents& zone, const PublishOptions& options,
                       const Arguments& arguments) {
  if (!options.wkd_root) return {};
  const OwnsSubdomain is_in_zone = [&](const Name& domain) {
    return domain.is_within(options.zone) && !zone.cut_above(domain);
  };
  WkdPlan plan = plan_wkd(publication.wkd_keys, *options.wkd_root, options.zone,
                          arguments.has("prune") ? std::optional(is_in_zone) : std::nullopt);
  print_warnings(plan.warnings);
  if (arguments.has("quiet")) return plan;
  for (const WkdPlan::File& file : plan.writes) print_note("WKD: write " + file.path);
  for (const std::string& path : plan.removals) print_note("WKD: remove " + path);
  return plan;
}

void check_guards(const Plan& plan, const WkdPlan& wkd, const Publication& publication, const ZoneContents& zone,
                  const PublishOptions& options) {
  RevocationReview review = review_revocations(plan, publication.directory, zone, options);
  review_wkd(wkd, options, review);
  print_warnings(review.warnings);
  check_revocations(review);
  plan.check_removals();
  check_share_removed(wkd.removals.size(), wkd.files_before, "WKD file");
}

ExitCode run_sync(const Arguments& arguments) {
  PublishOptions options = read_publish_options(arguments);
  const PublishInputs inputs = read_publish_inputs(arguments);
  const std::unique_ptr<ZoneHost> host = read_zone_host(arguments, options.zone, ZoneAccess::change);
  host->report_progress_to(options.progress);
  options.host = host->limits();
  check_ttl(options);

  // Damaged input stops the sync even with --keep-going, because the damaged file may be a CRL that the update would
  // then remove from the zone.
  Publication publication = read_publication(inputs, options);
  report_errors(publication.report.damage, false, nothing_sent);
  const ZoneContents zone = host->read();
  append(options.occupied, names_in_other_use(zone, options));
  const Plan plan = plan_sync(publication, zone, options, arguments);
  show_and_check(plan, options, arguments);
  const WkdPlan wkd = plan_wkd_files(publication, zone, options, arguments);
  if (!arguments.has("force")) check_guards(plan, wkd, publication, zone, options);
  host->check(plan);

  std::string outcome = plan.changes.empty() && wkd.empty() ? "the zone is in step; nothing to send"
                                                            : "nothing was sent; --apply sends this plan";
  if (arguments.has("apply")) {
    if (options.web) write_web_files(publication.directory.files, options.web->root);
    wkd.apply();
    if (!wkd.empty()) outcome = "the WKD files were changed, and the zone is in step";
    const AppliedPlan applied = host->apply(plan, zone);
    print_warnings(applied.warnings);
    if (!plan.changes.empty()) outcome = "applied in " + applied.requests;
  }
  if (!arguments.has("quiet")) print_note(outcome);
  return ExitCode::done;
}

}  // namespace

Command sync_command() {
  std::vector<Option> options = server_options();
  append(options, {{"apply", "", "send the plan; without this it is only printed"},
                   {"prune", "", "remove the certificate records that are not in the input"},
                   {"force", "", "allow a plan that takes a revocation back, or removes over 30% of the records"}});
  append(options, publishing_options());
  return {"sync",
          "--zone ZONE (--server ADDR --key FILE | --provider NAME) [OPTION...] INPUT...",
          "Plan the changes that bring a live zone in step with the input; --apply sends them",
          std::move(options),
          "certdir sync --zone example.org --server 127.0.0.1 --key update.key samples\n"
          "certdir sync --zone example.org --server 127.0.0.1 --key update.key --prune --apply samples",
          "0 done; 2 bad usage or damaged input; 3 a guard or the server said no; 5 network or system failure.",
          run_sync,
          "zone server key apply prune skip-revoked"};
}

}  // namespace certdir
