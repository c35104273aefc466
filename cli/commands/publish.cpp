// Implements `certdir publish`, which turns certificates, CRLs and OpenPGP keys into records for a zone.
#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/publish_options.hpp"
#include "cli/output/console.hpp"
#include "cli/output/publish_report.hpp"
#include "dns/host_name.hpp"
#include "publisher/zone/zone_writer.hpp"

namespace certdir {
namespace {

NameServer parse_name_server(const std::string& text, const Name& zone) {
  const std::size_t equals = text.find('=');
  NameServer server{parse_host_name(text.substr(0, equals)), {}};
  if (server.host.is_wildcard() || IpAddress::parse(text.substr(0, equals)))
    throw input_error("{} is not a server's host name", excerpt(text));
  if (equals == std::string::npos) return server;
  server.address = IpAddress::parse(text.substr(equals + 1));
  if (!server.address) throw input_error("{} is not HOST=IP-ADDRESS", excerpt(text));
  if (!server.host.is_within(zone))
    throw input_error("{} is outside the zone, so its address cannot go in it", server.host.text());
  return server;
}

std::vector<NameServer> read_name_servers(const Arguments& arguments, const Name& zone) {
  std::vector<NameServer> servers;
  for (const std::string& text : arguments.values("ns"))
    servers.push_back(with_place("--ns", [&] { return parse_name_server(text, zone); }));
  for (const NameServer& server : servers) {
    const auto gives_address = [&](const NameServer& other) { return other.host == server.host && other.address; };
    if (!server.host.is_within(zone) || std::ranges::any_of(servers, gives_address)) continue;
    print_warning(
        fmt::format("the name server {0} is inside the zone, which BIND will not load without its address; write --ns "
                    "{0}=ADDRESS, or add an A record",
                    server.host.host_text()));
  }
  return servers;
}

std::uint32_t read_serial(const Arguments& arguments, Time now) {
  if (arguments.value("serial") == "now") return static_cast<std::uint32_t>(to_unix(now));
  return static_cast<std::uint32_t>(arguments.number("serial", 0, 0xFFFFFFFF).value_or(1));
}

ZoneFormat read_zone_format(const Arguments& arguments) {
  const auto format =
      arguments.choice("format", {ZoneFormat::zone, ZoneFormat::generic, ZoneFormat::nsupdate, ZoneFormat::json});
  if (format != ZoneFormat::json) arguments.excludes("json", "format");
  if (format == ZoneFormat::nsupdate && arguments.has("ns"))
    throw input_error("an update cannot create a zone; leave --ns out");
  return format.value_or(arguments.has("json") ? ZoneFormat::json : ZoneFormat::zone);
}

WkdPlan plan_wkd_files(const Publication& publication, const PublishOptions& options, bool prunes) {
  if (prunes && !publication.report.damage.empty()) {
    print_warning("no WKD file is removed, because its key may be in the input that could not be used");
    prunes = false;
  }
  // Without the live zone, there is no telling whether a subdomain is delegated.
  WkdRules rules;
  if (prunes) rules.prunes = [](const Name& /*domain*/) { return false; };
  WkdPlan plan = plan_wkd(read_wkd_tree(options.wkd_root.value()), publication.wkd_keys, publication.key_revocations,
                          rules, options);
  print_warnings(plan.warnings);
  return plan;
}

void report_misfits(const Misfits& misfits, PublishReport& report) {
  std::set<std::string_view> seen;
  for (const Objection& objection : misfits.objections) {
    if (seen.insert(objection.message).second) report.damage.push_back(input_error("{}", objection.message));
  }
  for (const Entry& entry : misfits.entries) {
    if (entry.serves_revocation()) report.missing_revocations.push_back(entry.describe());
  }
}

/// A zone file cannot keep what an earlier run has published, so a CRL that is missing stops it.
void report_objections(PublishReport& report) {
  std::set<std::string_view> seen;
  for (const auto& [check, subject, message] : report.objections) {
    if (!seen.insert(message).second) continue;
    if (check == Check::unserved_revocation) report.warnings.push_back(message);
    if (check != Check::unread_value) continue;
    report.damage.push_back(remote_failure("{}", message));
    if (std::holds_alternative<IssuerHash>(subject)) report.missing_revocations.emplace_back("a CRL");
  }
}

ExitCode run_publish(const Arguments& arguments) {
  PublishOptions options = read_publish_options(arguments);
  const PublishInputs inputs = read_publish_inputs(arguments, arguments.operands());
  const ZoneFormat format = read_zone_format(arguments);
  arguments.needs("serial", "ns");
  if (arguments.on_command_line("prune")) arguments.needs("prune", "wkd-root");
  const std::vector<Record> apex =
      apex_records(read_name_servers(arguments, options.zone), read_serial(arguments, options.now), options);
  for (const Record& record : apex)
    options.occupied.push_back(record.type == RrType::ns ? record.target() : record.owner);

  Publication publication = read_publication(inputs, options);
  report_objections(publication.report);
  report_misfits(finish_directory(publication.directory, options, publication.report), publication.report);
  const std::vector<std::string>& missing = publication.report.missing_revocations;
  if (!missing.empty())
    report_errors(publication.report.damage, false, "nothing was written, since it would lack " + first_of(missing));
  report_errors(publication.report.damage, arguments.has("keep-going"),
                publication.directory.entries.empty() ? "nothing was written"
                                                      : "nothing was written. --keep-going publishes the rest");
  report_publication(publication.directory, publication.report, options, arguments.has("quiet"),
                     arguments.has("verbose"));
  check_not_empty(publication, options, arguments.operands(), arguments.has("quiet"));

  OutputFile output = open_output(arguments.value("output").value_or("-"));
  if (options.web) write_web_files(publication.directory.files, options.web->root);
  const WkdPlan wkd = options.wkd_root ? plan_wkd_files(publication, options, arguments.has("prune")) : WkdPlan();
  wkd.write_files();
  write_zone(publication.directory, apex, format, options, output);
  output.commit();
  wkd.remove_files();
  return ExitCode::done;
}

}  // namespace

Command publish_command() {
  std::vector<Option> options = publishing_options();
  append(options,
         {{"output,o", "FILE", "replace this file, in one step (default: the standard output)", Option::Form::path},
          {"format", "zone|generic|nsupdate|json", "the syntax; generic is that of RFC 3597 (default: zone)"},
          {"prune", "", "remove the files of --wkd-root for addresses that are not in the input"},
          {"ns", "HOST[=ADDRESS]", "add SOA and NS records, to make a whole zone", Option::Form::list},
          {"timeout", "SECONDS", "for each request to the server of an input URL (default: 30)"},
          {"serial", "N", "the SOA serial, or 'now' for the time in seconds (default: 1)"}});
  return {"publish",
          "--zone ZONE [OPTION...] INPUT...",
          "Turn certificates, CRLs and OpenPGP keys into records for a zone",
          std::move(options),
          "certdir publish --zone example.org -o certs.zone samples\n"
          "certdir publish --zone example.org --ns ns.example.org=192.0.2.53 samples/users/alice.pem\n"
          "certdir publish --zone example.org --also openpgpkey --key-ids samples/openpgp",
          "0 done; 2 bad usage, damaged input, or nothing to publish; 3 a source was refused; 5 a source failed, or "
          "the output could not be written.",
          run_publish,
          "zone output ttl skip-revoked exclude also"};
}

}  // namespace certdir
