#include "cli/publishing.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/common_options.hpp"
#include "cli/console.hpp"
#include "dns/host_name.hpp"

namespace certdir {
namespace {

constexpr std::size_t most_shown = 20;

std::optional<WebLocation> read_web_location(const Arguments& arguments) {
  arguments.needs("base-url", "web-root");
  arguments.needs("web-root", "base-url");
  arguments.needs("indirect", "base-url");
  return arguments.parsed("base-url", [&](const std::string& url) {
    const auto uri = Uri::parse(url);
    if (!uri || !uri->is_web() || !uri->user.empty() || url.find_first_of("?#") != std::string::npos ||
        !std::ranges::all_of(url, is_graphic)) {
      throw input_error("{} is not a plain http or https URL, such as http://pki.example.org/objects/", excerpt(url));
    }
    return WebLocation{url, arguments.required("web-root"), arguments.has("indirect")};
  });
}

std::optional<Name> read_given_name(const Arguments& arguments, const Name& zone) {
  arguments.excludes("name", "all-names");
  return arguments.parsed("name", [&](const std::string& text) {
    if (text == "@") return zone;
    Name name = parse_typed_name(text);
    // One label is plainly relative. A longer name outside the zone is more likely a mistake.
    if (!name.is_within(zone) && name.labels().size() == 1 && !text.ends_with('.')) name = name.rebased({}, zone);
    if (!name.is_within(zone))
      throw input_error("{} is outside the zone {}; give a whole name inside it", name.text(), zone.text());
    return name;
  });
}

std::vector<RrType> read_also(const Arguments& arguments) {
  std::vector<RrType> types;
  for (const std::string& list : arguments.values("also")) {
    for (const std::string_view word : split(list, ',')) {
      add_once(types, std::array{RrType::openpgpkey, RrType::smimea}[arguments.choice_position("also", trim(word))]);
    }
  }
  return types;
}

std::uint32_t parse_ttl_option(const std::string& text) {
  const auto ttl = parse_ttl(text);
  if (!ttl || *ttl > longest_ttl)
    throw input_error("{} is not a TTL; write seconds, or a time such as 1h30m", excerpt(text));
  return *ttl;
}

std::string omission_text(Omission reason, std::size_t count, const PublishOptions& options) {
  switch (reason) {
    case Omission::outside_zone:
      return fmt::format("{} with no name in {}", counted(count, "object"), options.zone.text());
    case Omission::expired: return counted(count, "expired object") + " (see --include-expired)";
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
  if (report.unrelated_files > 0)
    print_note(fmt::format("skipped {}", counted(report.unrelated_files, "unrelated file")));
}

std::string published_text(const Publication& publication, const PublishOptions& options) {
  std::vector<std::string> parts;
  for (const auto& [kind, count] : publication.report.published) {
    if (count > 0)
      parts.push_back(counted(count, kind == Kind::x509 ? "certificate" : kind == Kind::crl ? "CRL" : "OpenPGP key"));
  }
  const std::vector<Entry>& entries = publication.directory.entries;
  std::size_t names = 0;
  for (std::size_t i = 0; i < entries.size(); ++i) names += i == 0 || entries[i].owner != entries[i - 1].owner ? 1 : 0;
  const std::size_t files = publication.directory.files.size();
  return fmt::format("{}: {} in {} at {}{}", options.zone.host_text(), join(parts, ", "),
                     counted(entries.size(), "record"), counted(names, "name"),
                     files > 0 ? fmt::format(", with {} by URL", counted(files, "file")) : "");
}

}  // namespace

std::vector<Option> publishing_options() {
  return {{"zone", "ZONE", "the zone that the records are for"},
          {"ttl", "TTL", "of the records, in seconds or as 1h30m (default: 3600)"},
          {"name", "NAME", "put everything under this one name"},
          {"all-names", "", "also use an end entity's URI hosts and DN"},
          dots_option,
          {"profile", "rfc4398|direct", "write what RFC 4398 says (default), or what Direct's clients can read"},
          {"include-expired", "", "publish expired certificates and keys too"},
          {"keep-going", "", "leave out what cannot be published, and publish the rest"},
          {"max-size", "BYTES", "the largest record; larger objects go by URL (default: 60000)"},
          {"base-url", "URL", "where a web server offers the files of --web-root"},
          {"web-root", "DIR", "where objects that go by URL are written", Option::Form::path},
          {"indirect", "", "send every object by URL"},
          {"keyring", "PATTERN", "publish the matching keys of your GnuPG home", Option::Form::list},
          {"key-ids", "", "also publish keys under their fingerprints and key IDs"},
          {"alias", "", "store an object once, with CNAMEs at its other addresses and key IDs"},
          {"no-alias", "NAME", "this name has other records, so --alias must not make it a CNAME", Option::Form::list},
          {"also", "openpgpkey|smimea", "add these record types; one, or both with a comma", Option::Form::list},
          password_option,
          jobs_option};
}

PublishOptions read_publish_options(const Arguments& arguments) {
  PublishOptions options{parse_zone("zone", arguments.required("zone")), read_now(arguments)};
  options.ttl = arguments.parsed("ttl", parse_ttl_option).value_or(options.ttl);
  options.name = read_given_name(arguments, options.zone);
  options.dots = read_dots(arguments);
  options.profile = read_profile(arguments);
  options.max_size = arguments.number("max-size", 1, limits::bytes_at_name).value_or(options.max_size);
  options.web = read_web_location(arguments);
  options.also = read_also(arguments);
  options.all_names = arguments.has("all-names");
  options.include_expired = arguments.has("include-expired");
  options.key_ids = arguments.has("key-ids");
  options.alias = arguments.has("alias");
  for (const std::string& name : arguments.values("no-alias"))
    options.occupied.push_back(with_place("--no-alias", [&] { return parse_typed_name(name); }));
  options.jobs = read_jobs(arguments);
  return options;
}

PublishInputs read_publish_inputs(const Arguments& arguments) {
  if (arguments.operands().empty() && !arguments.has("keyring")) {
    throw arguments.usage_error("name the files or folders to publish, or - for the standard input");
  }
  return {arguments.operands(), arguments.values("keyring"), read_decode_options(arguments)};
}

void report_errors(const std::vector<Error>& errors, bool keep_going, std::string_view consequence) {
  if (errors.empty()) return;
  for (const Error& error : std::span(errors).first(std::min(errors.size(), most_shown))) print_error(error.what());
  const ExitCode code = std::ranges::max(errors, {}, &Error::code).code();
  // A file that the system failed to read may be fine, so its records must not vanish.
  if (!keep_going || code == ExitCode::failure)
    throw Error(code, fmt::format("{}; {}", counted(errors.size(), "error"), consequence));
  print_warning(fmt::format("going on after {}, as --keep-going asks", counted(errors.size(), "error")));
}

void print_warnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : std::span(warnings).first(std::min(warnings.size(), most_shown)))
    print_warning(warning);
  if (warnings.size() > most_shown) print_warning(fmt::format("and {} more", grouped(warnings.size() - most_shown)));
}

void report_publication(const Publication& publication, const PublishOptions& options, const Arguments& arguments) {
  print_warnings(publication.report.warnings);
  const bool empty = publication.directory.entries.empty();
  if (empty || !arguments.has("quiet")) print_omissions(publication.report, options);
  if (empty) {
    const bool misplaced = publication.report.omitted.contains(Omission::outside_zone);
    throw input_error("there is nothing to publish in the zone {} from {}{}", options.zone.text(),
                      arguments.operands().size() == 1 ? arguments.operands()[0] : "the input",
                      misplaced ? "; check --zone against 'certdir names', or give --name" : "");
  }
  if (!arguments.has("quiet")) print_note(published_text(publication, options));
}

}  // namespace certdir
