#include "cli/output/publish_report.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "cli/output/console.hpp"
#include "publisher/source_url.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_shown = 20;

std::string omission_text(Omission reason, std::size_t count, const PublishOptions& options) {
  switch (reason) {
    case Omission::outside_zone:
      return fmt::format("{} with no name in {}", counted(count, "object"), options.zone.text());
    case Omission::not_selected: return counted(count, "object") + " with no name that is selected or allowed";
    case Omission::no_record_type: return counted(count, "object") + " that none of the record types can hold";
    case Omission::expired: return counted(count, "expired object") + " (see --include-expired)";
    case Omission::revoked: return counted(count, "revoked certificate");
    case Omission::replaced: return counted(count, "CRL") + " that a newer one replaces";
    case Omission::invalid_user_id: return counted(count, "revoked or invalid user ID");
    case Omission::bad_name: return counted(count, "name") + " that cannot be in DNS";
    case Omission::too_large: break;
  }
  return counted(count, "extra record set") + " too large for DNS";
}

void print_omissions(const PublishReport& report, const PublishOptions& options) {
  for (const auto& [reason, cases] : report.omitted) {
    print_note(fmt::format("left out {}:", omission_text(reason, cases.count, options)));
    for (const std::string& example : cases.examples) print_note("  " + example);
    if (cases.count > cases.examples.size())
      print_note(fmt::format("  and {} more", grouped(cases.count - cases.examples.size())));
  }
  if (report.names_outside_zone > 0)
    print_note(fmt::format("left out {} outside the zone", counted(report.names_outside_zone, "name")));
  if (!report.unrelated_files.empty())
    print_note(fmt::format("skipped {}", counted(report.unrelated_files.size(), "unrelated file")));
}

std::string published_text(const Directory& directory, const PublishReport& report, const PublishOptions& options) {
  std::vector<std::string> parts;
  for (const auto& [kind, count] : report.published) {
    if (count > 0)
      parts.push_back(counted(count, kind == Kind::x509 ? "certificate" : kind == Kind::crl ? "CRL" : "OpenPGP key"));
  }
  std::size_t records = 0, names = 0;
  const Name* previous = nullptr;
  for (const Entry& entry : directory.entries) {
    if (entry.item->is_kept) continue;
    ++records;
    if (previous == nullptr || *previous != entry.owner) ++names;
    previous = &entry.owner;
  }
  const std::size_t files = directory.files.size();
  return fmt::format("{}: {} in {} at {}{}", options.zone.host_text(),
                     parts.empty() ? "no valid object" : join(parts, ", "), counted(records, "record"),
                     counted(names, "name"), files > 0 ? fmt::format(", with {} by URL", counted(files, "file")) : "");
}

}  // namespace

void report_errors(const std::vector<Error>& errors, bool keep_going, std::string_view consequence) {
  if (errors.empty()) return;
  for (const Error& error : std::span(errors).first(std::min(errors.size(), max_shown))) print_error(error.what());
  const ExitCode code = std::ranges::max(errors, {}, &Error::code).code();
  if (!keep_going) throw Error(code, fmt::format("{}; {}", counted(errors.size(), "error"), consequence));
  print_warning(fmt::format("going on after {}, as --keep-going asks", counted(errors.size(), "error")));
}

void print_errors(const std::vector<std::string>& errors) {
  for (const std::string& error : std::span(errors).first(std::min(errors.size(), max_shown))) print_error(error);
  if (errors.size() > max_shown) print_error(fmt::format("and {} more", grouped(errors.size() - max_shown)));
}

void print_warnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : std::span(warnings).first(std::min(warnings.size(), max_shown)))
    print_warning(warning);
  if (warnings.size() > max_shown) print_warning(fmt::format("and {} more", grouped(warnings.size() - max_shown)));
}

void report_publication(const Directory& directory, const PublishReport& report, const PublishOptions& options,
                        bool quiet, bool verbose) {
  if (verbose) {
    for (const std::string& warning : report.warnings) print_warning(warning);
    for (const std::string& path : report.unrelated_files)
      print_note(fmt::format("skipped {}, which holds no certificate, CRL or key", path));
    for (const std::string& path : report.unopened_files)
      print_note(fmt::format("skipped {}, which is hidden or excluded", path));
  } else {
    print_warnings(report.warnings);
  }
  if (quiet) return;
  print_omissions(report, options);
  if (!directory.entries.empty()) print_note(published_text(directory, report, options));
}

void check_not_empty(const Publication& publication, const PublishOptions& options,
                     const std::vector<std::string>& input_paths, bool quiet) {
  const auto is_published = [](const WkdKey& key) { return key.use == WkdKey::Use::publish; };
  if (!publication.directory.entries.empty() || std::ranges::any_of(publication.wkd_keys, is_published)) return;
  if (quiet) print_omissions(publication.report, options);
  const bool misplaced = publication.report.omitted.contains(Omission::outside_zone);
  throw input_error("there is nothing to publish in the zone {} from {}{}", options.zone.text(),
                    input_paths.size() == 1 && !is_source_url(input_paths[0]) ? input_paths[0] : "the input",
                    misplaced ? "; check --zone against 'certdir names', or give --name" : "");
}

}  // namespace certdir
