// Implements `certdir list`, which shows for each address or host what a client concludes, and until when.
#include <algorithm>
#include <utility>

#include "base/suggestion.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/audit_subject.hpp"
#include "cli/options/publish_options.hpp"
#include "cli/options/server_options.hpp"
#include "cli/output/console.hpp"
#include "cli/output/holder_format.hpp"
#include "dns/cert_rdata.hpp"
#include "lookup/domain_rules.hpp"

namespace certdir {
namespace {

/// What there is to show.
struct Survey {
  /// The live zone if there is one, and otherwise the zone that the input would make.
  AuditedZone audited;
  /// This is set if there is both a live zone and an input.
  std::optional<Comparison> comparison = {};
  /// The input that could not be read.
  std::vector<Error> damage = {};
};

Survey make_survey(const Arguments& arguments) {
  const AuditSubject subject(arguments);
  AuditOptions options = read_audit_options(arguments);
  if (!subject.has_input() && (subject.has_zone_file() || !arguments.has("keyring")))
    return {subject.audit_zone(options)};
  PublishOptions publishing = subject.publish_options();
  const bool compares = subject.has_zone_file() || names_zone_host(arguments);
  Survey survey{compares ? subject.audit_zone(options) : AuditedZone()};
  publishing.host = options.host;
  publishing.is_for_sync = compares;
  Publication input = subject.read_input(publishing);
  survey.damage = std::exchange(input.report.damage, {});
  if (compares) {
    survey.comparison = compare_with_input(survey.audited, input, publishing, read_sync_rules(arguments), options);
  } else {
    survey.audited = audit_input(std::move(input), publishing, options);
  }
  return survey;
}

std::string explain_absence(const Identity& identity, const std::vector<Holder>& holders, const Name& zone) {
  const std::string asked = identity_text(identity);
  std::vector<std::string> known;
  known.reserve(holders.size());
  for (const Holder& holder : holders) known.push_back(holder.best().holder);
  const std::string hint = suggestion(asked, known);
  const Name domain = domain_of(identity);
  if (!domain.is_root() && !domain.is_within(zone) && !zone.is_within(domain))
    return fmt::format("{} is not in {}; look in the zone of its own domain", asked, zone.host_text());
  return fmt::format("no certificate or key that could be read names {}{}", asked,
                     hint.empty() ? "; ask its holder for one, and publish that" : hint);
}

/// Returns whether the row is for a record that may have a holder, but gives no object.
bool is_unread(const AuditRow& row) {
  return row.kind == "damaged" ||
         (row.kind != "other" && row.kind != "crl" && row.key.empty() && row.fingerprint.empty() &&
          !is_in_issuer_index(row.record->owner) && cert_type_of(*row.record) != CertType::pgp);
}

/// Keeps the holders that a lookup of `identity` concerns.
std::vector<Holder> holders_named(const Identity& identity, std::vector<Holder> holders) {
  const std::string asked = identity_text(identity);
  const auto* host = std::get_if<Name>(&identity);
  const std::string wildcard = host != nullptr ? "*." + host->parent().host_text() : asked;
  std::erase_if(holders, [&](const Holder& holder) {
    return !equal_ignoring_case(holder.best().holder, asked) && !equal_ignoring_case(holder.best().holder, wildcard);
  });
  return holders;
}

ExitCode run_list(const Arguments& arguments) {
  const std::optional<Identity> asked =
      arguments.parsed("for", [](const std::string& text) { return parse_identity(text); });
  const Survey survey = make_survey(arguments);
  const Audit& audit = survey.audited.audit;
  const std::vector<Holder> all = survey.comparison ? survey.comparison->holders : group_by_holder(audit.verdicts);
  const std::vector<Holder> holders = asked ? holders_named(*asked, all) : all;

  OutputFile output = open_output();
  if (arguments.has("json")) {
    print_holders_as_json(holders, output);
  } else if (asked) {
    print_holder_stories(holders, audit.findings, output);
  } else {
    print_holder_table(holders, survey.comparison.has_value(), output);
  }
  output.commit();
  for (const Error& error : survey.damage) print_warning(error.what());
  if (const auto unread = static_cast<std::size_t>(std::ranges::count_if(audit.rows, is_unread)))
    print_warning(
        fmt::format("the list lacks {} with damaged data or only a URL; see certdir audit", counted(unread, "record")));
  if (asked && holders.empty()) {
    print_error(explain_absence(*asked, all, survey.audited.zone->apex()));
    return ExitCode::nothing;
  }
  for (const Finding& finding : audit.findings) {
    if (finding.check == "lockout" || (!asked && (finding.check == "stale" || finding.check == "several-keys")))
      print_warning(finding.message);
  }
  if (asked || arguments.has("quiet")) return ExitCode::done;
  if (survey.comparison && survey.comparison->changes_to_issuers > 0)
    print_note(fmt::format("sync would also change the CAs or CRLs at {}",
                           counted(survey.comparison->changes_to_issuers, "name")));
  print_note(holder_summary(holders, survey.audited.zone->apex()));
  return ExitCode::done;
}

}  // namespace

Command list_command() {
  std::vector<Option> options{{"for", "ADDRESS", "explain all that concerns this address or host, and how to mend it",
                               Option::Form::plain, Option::Scope::own_section}};
  append(options, audit_subject_options());
  append(options, pruning_options());
  return {"list",
          "--zone ZONE [OPTION...] [FILE | --server ADDR | --provider NAME] [INPUT...]",
          "Show what a client concludes for each address or host, and until when",
          std::move(options),
          "certdir list --zone example.org samples\n"
          "certdir list --zone example.org --for bob@example.org certs.zone\n"
          "certdir list --zone example.org --server 127.0.0.1 --key update.key samples",
          "0 done; 1 nothing names the address of --for; 2 bad usage or a zone file that cannot be read; 3 the server "
          "said no; 5 network or system failure.",
          run_list,
          "zone for server key config json"};
}

}  // namespace certdir
