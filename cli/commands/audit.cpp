// Implements `certdir audit`, which checks every certificate record of a zone, or of the zone that an input would make.
#include <algorithm>

#include "audit/outside_view.hpp"
#include "base/containers.hpp"
#include "base/files/output_file.hpp"
#include "base/suggestion.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/audit_subject.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/server_options.hpp"
#include "cli/output/audit_format.hpp"
#include "cli/output/console.hpp"
#include "cli/output/monitoring_format.hpp"
#include "cli/output/terminal.hpp"
#include "lookup/settings.hpp"

namespace certdir {
namespace {

enum class AuditFormat { table, json, nagios, prometheus };

/// Returns the values of --fail-on or --ignore. Each must be the name of a check, or one of `more`.
std::vector<std::string> read_checks(const Arguments& arguments, std::string_view option,
                                     std::vector<std::string> more) {
  more.insert(more.end(), error_checks.begin(), error_checks.end());
  more.insert(more.end(), warning_checks.begin(), warning_checks.end());
  for (const std::string& name : arguments.values(option)) {
    if (!contains(more, name))
      throw input_error("--{}: {} is not one of {}{}", option, excerpt(name), join(more, ", "), suggestion(name, more));
  }
  return arguments.values(option);
}

AuditFormat read_audit_format(const Arguments& arguments) {
  const auto format =
      arguments.choice("format", {AuditFormat::table, AuditFormat::json, AuditFormat::nagios, AuditFormat::prometheus});
  if (format != AuditFormat::json) arguments.excludes("json", "format");
  return format.value_or(arguments.has("json") ? AuditFormat::json : AuditFormat::table);
}

NagiosState state_of(const Audit& audit, const std::vector<std::string>& fail_on) {
  const auto fails = [&](const Finding& finding) {
    return finding.is_error() || contains(fail_on, "warning") || contains(fail_on, finding.check);
  };
  if (std::ranges::any_of(audit.findings, fails)) return NagiosState::critical;
  return audit.findings.empty() ? NagiosState::ok : NagiosState::warning;
}

void print_findings(const Audit& audit, const Name& apex, bool quiet) {
  for (const Finding& finding : audit.findings)
    (finding.is_error() ? print_error : print_warning)(finding.owner.text() + ": " + finding.message);
  if (quiet) return;
  for (const std::string& note : audit.notes) print_note(note);
  print_note(audit_summary(audit, apex));
}

Settings client_settings_for_served(const Arguments& arguments) {
  Settings settings = client_settings();
  if (const auto resolver = arguments.value("resolver")) {
    with_place("--resolver", [&] { return DnsServer::parse(*resolver); });
    settings.add("server", *resolver);
  }
  for (const char* name : {"trust-anchor", "unsigned-zone", "allow-private-urls", "at"}) {
    for (const std::string& value : arguments.values(name)) settings.add(name, value);
  }
  return settings;
}

AuditedZone run_checks(const Arguments& arguments) {
  const AuditSubject subject(arguments);
  AuditOptions options = read_audit_options(arguments);
  for (const char* name : {"resolver", "trust-anchor", "unsigned-zone", "allow-private-urls"}) {
    if (arguments.on_command_line(name)) arguments.needs(name, "served");
  }
  if (!subject.has_input()) {
    if (!arguments.has("served")) return subject.audit_zone(options);
    const OutsideView outside(client_settings_for_served(arguments), read_timeout(arguments, Seconds(30)));
    return subject.audit_zone(options, &outside);
  }
  if (subject.has_zone_file() || names_zone_host_on_command_line(arguments) || arguments.on_command_line("served"))
    throw arguments.usage_error("audit takes either a zone or an input; certdir list compares the two");
  const PublishOptions publishing = subject.publish_options();
  return audit_input(subject.read_input(publishing), publishing, options);
}

NagiosState audit_and_print(const Arguments& arguments, AuditFormat format) {
  const std::vector<std::string> fail_on = read_checks(arguments, "fail-on", {"warning"});
  const std::vector<std::string> ignored = read_checks(arguments, "ignore", {});
  AuditedZone audited = run_checks(arguments);
  Audit& audit = audited.audit;
  const Name& apex = audited.zone->apex();
  std::erase_if(audit.findings, [&](const Finding& finding) { return contains(ignored, finding.check); });
  const NagiosState state = state_of(audit, fail_on);

  OutputFile output = open_output(arguments.value("output").value_or("-"));
  if (format == AuditFormat::table && (!arguments.has("quiet") || arguments.has("output")))
    print_audit_table(audit, arguments.has("output") ? std::nullopt : terminal_width(Stream::output), output);
  if (format == AuditFormat::json) print_audit_json(audit, output);
  if (format == AuditFormat::nagios) output.write(nagios_report(audit, apex, state));
  if (format == AuditFormat::prometheus) output.write(prometheus_report(audit, apex, read_now(arguments)));
  output.commit();
  if (format != AuditFormat::nagios) print_findings(audit, apex, arguments.has("quiet"));
  return state;
}

/// A Nagios plugin reports even its own failure on the standard output, and has exit codes of its own.
NagiosState run_as_nagios_plugin(const Arguments& arguments) {
  try {
    return audit_and_print(arguments, read_audit_format(arguments));
  } catch (...) {
    write_output(nagios_failure(current_error()));
    return NagiosState::unknown;
  }
}

/// The words could not be parsed, so they are searched for the format, and for a config file that may set it.
bool asks_for_nagios(const std::vector<std::string>& words) {
  std::optional<std::string> format, config;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::size_t equals = words[i].find('=');
    const std::string value = equals != std::string::npos ? words[i].substr(equals + 1)
                              : i + 1 < words.size()      ? words[i + 1]
                                                          : "";
    if (words[i].substr(0, equals) == "--format") format = value;
    if (words[i].substr(0, equals) == "--config") config = value;
  }
  try {
    if (!format && config)
      format =
          Arguments(*std::ranges::find(all_commands(), "audit", &Command::name), all_commands(), {"--config", *config})
              .value("format");
  } catch (const Error&) {
    return false;
  }
  return equal_ignoring_case(format.value_or(""), "nagios");
}

std::optional<ExitCode> report_usage_error(const std::vector<std::string>& words, const Error& error) {
  if (!asks_for_nagios(words)) return std::nullopt;
  write_output(nagios_failure(error));
  return static_cast<ExitCode>(NagiosState::unknown);
}

ExitCode run_audit(const Arguments& arguments) {
  if (equal_ignoring_case(arguments.value("format").value_or(""), "nagios"))
    return static_cast<ExitCode>(run_as_nagios_plugin(arguments));
  return audit_and_print(arguments, read_audit_format(arguments)) == NagiosState::critical ? ExitCode::nothing
                                                                                           : ExitCode::done;
}

}  // namespace

Command audit_command() {
  std::vector<Option> options{
      {"fail-on", "warning|CHECK", "exit as for an error on any warning, or on this check", Option::Form::list},
      {"ignore", "CHECK", "drop the findings of this check", Option::Form::list},
      {"format", "table|json|nagios|prometheus", "what to print (default: table)", Option::Form::plain,
       Option::Scope::own_section},
      {"output,o", "FILE", "replace this file, in one step (default: the standard output)", Option::Form::path,
       Option::Scope::own_section},
      {"served", "", "also check the name servers, DNSSEC and the URLs, as a client sees them"},
      {"resolver", "ADDR", "the resolver for --served (default: the system's)"},
      trust_anchor_option,
      unsigned_zone_option,
      {"allow-private-urls", "", "follow URLs to loopback, private and link-local addresses too"}};
  append(options, audit_subject_options());
  return {"audit",
          "--zone ZONE [OPTION...] (FILE | INPUT... | --server ADDR | --provider NAME)",
          "Report what clients would refuse in a zone or a folder, now or soon",
          std::move(options),
          "certdir audit --zone example.org certs.zone\n"
          "certdir audit --zone example.org --fail-on warning samples\n"
          "certdir audit --zone example.org --server 127.0.0.1 --key update.key --warn-days 14",
          "0 no errors; 1 errors were found; 2 bad usage or a zone file that cannot be read; 3 the server said no; 5 "
          "network or system failure. With --format nagios: 0 OK; 1 WARNING; 2 CRITICAL; 3 UNKNOWN.",
          run_audit,
          "zone server key served warn-days fail-on format",
          report_usage_error};
}

}  // namespace certdir
