// Implements `certdir audit`, which checks every certificate record in a zone file or a zone transfer.
#include <algorithm>

#include "base/containers.hpp"
#include "base/output_file.hpp"
#include "base/progress.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/server_options.hpp"
#include "cli/output/audit_format.hpp"
#include "cli/output/console.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "publisher/audit/audit.hpp"

namespace certdir {
namespace {

ZoneContents read_zone(const Arguments& arguments, const Name& apex) {
  const bool transfers = arguments.operands().empty() ? arguments.has("server") : arguments.on_command_line("server");
  if (arguments.operands().size() + (transfers ? 1 : 0) != 1)
    throw arguments.usage_error("name one zone file, or else a --server");
  if (transfers) {
    ZoneServer server = read_zone_server(arguments, apex);
    return transfer_zone(server);
  }
  Progress progress("reading");
  ZoneContents zone(apex);
  const auto add = [&](Record record) {
    zone.add(std::move(record));
    progress.advance();
  };
  // A zone file fragment may state no TTL, because it inherits one from the zone that includes it.
  ZoneReader{.on_record = add, .origin = apex, .default_ttl = 3600, .on_prose = print_warning}.read_file(
      arguments.operands()[0]);
  if (zone.nodes().empty())
    throw input_error("{}: there is no record in it; give a zone file", arguments.operands()[0]);
  if (std::ranges::none_of(zone.nodes(), [&](const auto& node) { return node.first.is_within(apex); }))
    throw input_error("{}: none of its records is in {}; check --zone", arguments.operands()[0], apex.text());
  return zone;
}

ExitCode run(const Arguments& arguments) {
  const Name apex = parse_zone("zone", arguments.required("zone"));
  const AuditOptions options{read_now(arguments),
                             std::chrono::days(arguments.number("warn-days", 0, 100'000).value_or(30)),
                             read_jobs(arguments)};
  const ZoneContents zone = read_zone(arguments, apex);
  const Audit audit = audit_zone(zone, options);

  OutputFile output("-");
  if (arguments.has("json")) {
    print_audit_json(audit, output);
  } else if (!arguments.has("quiet")) {
    print_audit_table(audit, output);
  }
  output.commit();
  std::size_t errors = 0;
  for (const Finding& finding : audit.findings) {
    const bool error = finding.severity == Finding::Severity::error;
    errors += error ? 1 : 0;
    (error ? print_error : print_warning)(finding.owner.text() + ": " + finding.message);
  }
  if (!arguments.has("quiet")) {
    print_note(fmt::format("{}: {}, {}, {}", apex.host_text(), counted(audit.rows.size(), "certificate record"),
                           counted(errors, "error"), counted(audit.findings.size() - errors, "warning")));
  }
  return errors > 0 ? ExitCode::nothing : ExitCode::done;
}

}  // namespace

Command audit_command() {
  std::vector<Option> options{{"zone", "ZONE", "the zone's name"},
                              {"warn-days", "N", "warn of what expires within this many days (default: 30)"},
                              jobs_option};
  append(options, server_options());
  return {"audit",
          "--zone ZONE [OPTION...] (FILE | --server ADDR)",
          "Decode and check every certificate record of a zone, whoever wrote it",
          std::move(options),
          "certdir audit --zone example.org certs.zone\n"
          "certdir audit --zone example.org --server 127.0.0.1 --key update.key --warn-days 14",
          "0 no errors; 1 errors were found; 2 bad usage or a zone file that cannot be read; 3 the server said no; 5 "
          "network or system failure.",
          run};
}

}  // namespace certdir
