// Implements `certdir audit`, which checks every certificate record in a zone file or a zone transfer.
#include <algorithm>

#include "base/containers.hpp"
#include "base/files/output_file.hpp"
#include "base/suggestion.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/server_options.hpp"
#include "cli/output/audit_format.hpp"
#include "cli/output/console.hpp"
#include "cli/output/monitoring_format.hpp"
#include "cli/output/progress_line.hpp"
#include "cli/output/terminal.hpp"
#include "dns/host_name.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "lookup/dns_backend.hpp"
#include "lookup/settings.hpp"
#include "publisher/audit/audit.hpp"
#include "publisher/audit/outside_view.hpp"

namespace certdir {
namespace {

enum class AuditFormat { table, json, nagios, prometheus };

/// Adds a finding to `unread` for each record of a zone file that is skipped.
ZoneContents read_zone(const Arguments& arguments, const Name& apex, std::vector<Finding>& unread) {
  const bool transfers =
      arguments.operands().empty() ? names_zone_host(arguments) : names_zone_host_on_command_line(arguments);
  if (arguments.operands().size() + (transfers ? 1 : 0) != 1)
    throw arguments.usage_error("name one zone file, or else a --server or a --provider");
  if (transfers) {
    const std::unique_ptr<ZoneHost> host = read_zone_host(arguments, apex, ZoneAccess::read);
    host->report_progress_to(show_progress);
    return host->read();
  }
  const Progress progress(show_progress, "reading");
  ZoneContents zone(apex);
  const auto add = [&](Record record) {
    zone.add(std::move(record));
    progress.advance();
  };
  const auto skip = [&](const Name& owner, const std::string& warning) {
    unread.push_back({Finding::Severity::warning, "unread-record", owner, warning});
  };
  // A zone file fragment may state no TTL, because it inherits one from the zone that includes it.
  ZoneReader{.on_record = add, .origin = apex, .default_ttl = 3600, .on_prose = print_warning, .on_unread = skip}
      .read_file(arguments.operands()[0]);
  if (zone.nodes().empty())
    throw input_error("{}: there is no record in it; give a zone file", arguments.operands()[0]);
  if (std::ranges::none_of(zone.nodes(), [&](const auto& node) { return node.first.is_within(apex); }))
    throw input_error("{}: none of its records is in {}; check --zone", arguments.operands()[0], apex.text());
  return zone;
}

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
    return finding.severity == Finding::Severity::error || contains(fail_on, "warning") ||
           contains(fail_on, finding.check);
  };
  if (std::ranges::any_of(audit.findings, fails)) return NagiosState::critical;
  return audit.findings.empty() ? NagiosState::ok : NagiosState::warning;
}

void print_findings(const Audit& audit, const Name& apex, bool quiet) {
  for (const Finding& finding : audit.findings)
    (finding.severity == Finding::Severity::error ? print_error
                                                  : print_warning)(finding.owner.text() + ": " + finding.message);
  if (!quiet) print_note(audit_summary(audit, apex));
}

/// Lends the audit the validating resolver of lookups.
class ClientsView {
 public:
  explicit ClientsView(const Arguments& arguments)
      : settings_(resolver_settings(arguments)),
        timeout_(read_timeout(arguments, Seconds(30))),
        dns_(settings_, Requirement::attempt,
             {.at = read_time(arguments),
              .timeout = timeout_,
              .advice_if_bogus =
                  "check the zone's DS record and its signer, and that --resolver passes DNSSEC records on"}) {
    const auto find_host = [this](const std::string& host, const Deadline& deadline) {
      return dns_.resolver()->addresses_of(parse_host_name(host), deadline);
    };
    view = {asking(dns_.resolver()),
            std::bind_front(&ClientsView::validator_of, this),
            dns_.resolver()->options().unsigned_zones,
            {{arguments.has("allow-private-urls")}, "", find_host, arguments.has("resolver")},
            timeout_};
  }

  OutsideView view;

 private:
  OutsideView::Resolve asking(std::shared_ptr<Resolver> resolver) const {
    return [this, resolver = std::move(resolver)](const Question& question) {
      Answer answer = resolver->ask(question, Deadline(timeout_));
      std::string problem = answer.usable() ? "" : answer.summary();
      if (has_text(problem, "--server")) problem += " (audit takes the resolver as --resolver)";
      return ResolverAnswer{std::move(answer.records), answer.security, std::move(problem)};
    };
  }

  OutsideView::Resolve validator_of(const Endpoint& server, const Name& zone, const std::vector<Record>& ds_records) {
    ResolverOptions options = dns_.resolver()->options();
    options.servers = {DnsServer::parse(server.text())};
    options.advice_if_bogus = "have it transfer the signed zone";
    options.validator_count = 1;
    // The server cannot be expected to have the keys of any other zone.
    std::erase_if(options.anchors, [&](const TrustAnchor& anchor) { return anchor.record.owner != zone; });
    for (const Record& ds : ds_records) options.anchors.push_back({ds, "the parent zone"});
    return asking(std::make_shared<Resolver>(std::move(options)));
  }

  static Settings resolver_settings(const Arguments& arguments) {
    Settings settings = client_settings();
    if (const auto resolver = arguments.value("resolver")) {
      with_place("--resolver", [&] { return DnsServer::parse(*resolver); });
      settings.add("server", *resolver);
    }
    for (const char* name : {"trust-anchor", "unsigned-zone"}) {
      for (const std::string& value : arguments.values(name)) settings.add(name, value);
    }
    return settings;
  }

  Settings settings_;
  Milliseconds timeout_;
  DnsBackend dns_;
};

NagiosState audit_and_print(const Arguments& arguments, AuditFormat format) {
  const Name apex = parse_zone("zone", arguments.required("zone"));
  const AuditOptions options{read_now(arguments),
                             std::chrono::days(arguments.number("warn-days", 0, 100'000).value_or(30)),
                             read_jobs(arguments), read_profile(arguments) == Profile::direct, show_progress};
  const std::vector<std::string> fail_on = read_checks(arguments, "fail-on", {"warning"});
  const std::vector<std::string> ignored = read_checks(arguments, "ignore", {});
  for (const char* name : {"resolver", "trust-anchor", "unsigned-zone", "allow-private-urls"}) {
    if (arguments.on_command_line(name)) arguments.needs(name, "served");
  }
  const auto clients = arguments.has("served") ? std::make_unique<ClientsView>(arguments) : nullptr;
  std::vector<Finding> unread;
  const ZoneContents zone = read_zone(arguments, apex, unread);
  Audit audit = audit_zone(zone, options, clients ? &clients->view : nullptr);
  append(audit.findings, std::move(unread));
  std::erase_if(audit.findings, [&](const Finding& finding) { return contains(ignored, finding.check); });
  const NagiosState state = state_of(audit, fail_on);

  OutputFile output = open_output(arguments.value("output").value_or("-"));
  if (format == AuditFormat::table && (!arguments.has("quiet") || arguments.has("output")))
    print_audit_table(audit, arguments.has("output") ? std::nullopt : terminal_width(Stream::output), output);
  if (format == AuditFormat::json) print_audit_json(audit, output);
  if (format == AuditFormat::nagios) output.write(nagios_report(audit, apex, state));
  if (format == AuditFormat::prometheus) output.write(prometheus_report(audit, apex, options.now));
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
      {"zone", "ZONE", "the zone's name"},
      {"warn-days", "N", "warn of what expires within this many days (default: 30)"},
      {"profile", "rfc4398|direct", "direct: also report what Direct's clients would misread"},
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
      {"allow-private-urls", "", "follow URLs to loopback, private and link-local addresses too"},
      jobs_option};
  append(options, server_options());
  return {"audit",
          "--zone ZONE [OPTION...] (FILE | --server ADDR | --provider NAME)",
          "Decode and check every certificate record of a zone, whoever wrote it",
          std::move(options),
          "certdir audit --zone example.org certs.zone\n"
          "certdir audit --zone example.org --server 127.0.0.1 --key update.key --warn-days 14",
          "0 no errors; 1 errors were found; 2 bad usage or a zone file that cannot be read; 3 the server said no; 5 "
          "network or system failure. With --format nagios: 0 OK; 1 WARNING; 2 CRITICAL; 3 UNKNOWN.",
          run_audit,
          "zone server key served warn-days format",
          report_usage_error};
}

}  // namespace certdir
