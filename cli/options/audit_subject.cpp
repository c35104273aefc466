#include "cli/options/audit_subject.hpp"

#include <algorithm>

#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/publish_options.hpp"
#include "cli/options/server_options.hpp"
#include "cli/output/console.hpp"
#include "cli/output/progress_line.hpp"
#include "dns/host_name.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "pki/input/input_reader.hpp"
#include "publisher/source_url.hpp"
#include "publisher/zone/zone_text.hpp"

namespace certdir {
namespace {

/// A file that is of neither kind counts as a zone file, whose reader then names the line that is wrong.
bool is_input(const std::string& path) {
  if (is_source_url(path) || is_folder(path)) return true;
  if (!is_regular_file(path) || !is_readable(path)) return false;
  constexpr std::size_t start_size = 65536;
  std::string start;
  with_place(path, [&] { return InputFile(path).fill(start, start_size); });
  if (looks_like_zone_text(start)) return false;
  const InputReader::Batch first = InputReader({path}, {.reads_exports = true}).next();
  return has_object_extension(path) || (first && !first({}).objects.empty());
}

/// Adds a finding to `unread` for each record that is skipped.
ZoneContents read_zone_file(const std::string& path, const Name& apex, std::vector<Finding>& unread) {
  const Progress progress(show_progress, "reading");
  ZoneContents zone(apex);
  const auto add = [&](Record record) {
    zone.add(std::move(record));
    progress.advance();
  };
  const auto skip = [&](const Name& owner, const std::string& warning) {
    unread.push_back({"unread-record", owner, warning});
  };
  // A zone file fragment may state no TTL, because it inherits one from the zone that includes it.
  ZoneReader{.on_record = add, .origin = apex, .default_ttl = 3600, .on_prose = print_warning, .on_unread = skip}
      .read_file(path);
  if (zone.nodes().empty()) throw input_error("{}: there is no record in it; give a zone file", path);
  if (std::ranges::none_of(zone.nodes(), [&](const auto& node) { return node.first.is_within(apex); }))
    throw input_error("{}: none of its records is in {}; check --zone", path, apex.text());
  return zone;
}

}  // namespace

std::vector<Option> audit_subject_options() {
  std::vector<Option> options{{"zone", "ZONE", "the zone's name"},
                              {"warn-days", "N", "warn of what expires within this many days (default: 30)"},
                              {"profile", "rfc4398|direct", "direct: also report what Direct's clients would misread"}};
  append(options, server_options());
  for (const Option& option : publishing_options()) {
    if (!contains(words("zone profile verbose keep-going wkd-root"), option.name())) options.push_back(option);
  }
  return options;
}

AuditOptions read_audit_options(const Arguments& arguments) {
  return {read_now(arguments), std::chrono::days(arguments.number("warn-days", 0, 100'000).value_or(30)),
          read_jobs(arguments), read_profile(arguments) == Profile::direct, show_progress};
}

AuditSubject::AuditSubject(const Arguments& arguments) : arguments_(arguments) {
  arguments.required("zone");
  std::vector<std::string> others;
  for (const std::string& operand : arguments.operands()) (is_input(operand) ? inputs_ : others).push_back(operand);
  for (const std::string& path : others) {
    if (others.size() + inputs_.size() > 1 && !path_exists(path) && path != "-")
      throw input_error("{}: there is no such file or folder", path);
  }
  if (others.size() > 1)
    throw arguments.usage_error(fmt::format(
        "neither {} nor {} holds a certificate or key, and only one zone file can be given", others[0], others[1]));
  if (!others.empty()) zone_file_ = others[0];
  if (zone_file_ ? names_zone_host_on_command_line(arguments) : !has_input() && !names_zone_host(arguments))
    throw arguments.usage_error(
        "name one zone file, a folder or files of certificates and keys, or else a --server or a --provider");
}

AuditedZone AuditSubject::audit_zone(AuditOptions& options, const OutsideView* outside) const {
  const Name apex = parse_zone("zone", arguments_.required("zone"));
  std::vector<Finding> unread;
  std::unique_ptr<const ZoneContents> zone;
  if (zone_file_) {
    zone = std::make_unique<ZoneContents>(read_zone_file(*zone_file_, apex, unread));
  } else {
    const std::unique_ptr<ZoneHost> host = read_zone_host(arguments_, apex, ZoneAccess::read);
    host->report_progress_to(show_progress);
    options.host = host->limits();
    zone = std::make_unique<ZoneContents>(host->read());
  }
  Audit audit = outside != nullptr ? audit_served_zone(*zone, options, *outside) : certdir::audit_zone(*zone, options);
  append(audit.findings, std::move(unread));
  return {std::move(zone), std::move(audit)};
}

PublishOptions AuditSubject::publish_options() const {
  PublishOptions options = read_publish_options(arguments_);
  options.lists_omitted_objects = true;
  return options;
}

Publication AuditSubject::read_input(const PublishOptions& options) const {
  Publication input = read_publication(read_publish_inputs(arguments_, inputs_), options);
  // A source that is down, or a file that may not be read, says nothing about what it holds.
  for (const Error& error : input.report.damage) {
    if (error.code() != ExitCode::bad_input) throw Error(error);
  }
  return input;
}

}  // namespace certdir
