#include "cli/options/publish_options.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/secret_files.hpp"
#include "cli/output/progress_line.hpp"
#include "dns/host_name.hpp"
#include "publisher/sources/credentials.hpp"

namespace certdir {
namespace {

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
    // A single label is taken as relative to the zone. A longer name outside the zone is more likely a mistake.
    if (!name.is_within(zone) && name.labels().size() == 1 && !text.ends_with('.')) name = name.rebased({}, zone);
    if (!name.is_within(zone))
      throw input_error("{} is outside the zone {}; give a whole name inside it", name.text(), zone.text());
    return name;
  });
}

void add_types(const Arguments& arguments, std::string_view option, std::span<const RrType> choices,
               std::vector<RrType>& types) {
  for (const std::string& list : arguments.values(option)) {
    for (const std::string_view word : split(list, ','))
      add_once(types, choices[arguments.option(option).choice_position(trim(word))]);
  }
}

std::vector<RrType> read_types(const Arguments& arguments, const Name& zone) {
  constexpr std::array choices{RrType::cert, RrType::openpgpkey, RrType::smimea};
  std::vector<RrType> types;
  add_types(arguments, "records", choices, types);
  // A delegated _openpgpkey or _smimecert zone has no name at which a client would look for CERT.
  if (types.empty())
    types.push_back(arguments.has("name") ? RrType::cert : hashed_type_below(zone).value_or(RrType::cert));
  add_types(arguments, "also", std::span(choices).subspan(1), types);
  for (const char* option : {"name", "alias", "key-ids"}) {
    if (arguments.has(option) && !contains(types, RrType::cert))
      throw input_error("--{} applies to CERT records; add cert to --records", option);
  }
  return types;
}

std::uint32_t parse_ttl_option(const std::string& text) {
  const auto ttl = parse_ttl(text);
  if (!ttl || *ttl > longest_ttl)
    throw input_error("{} is not a TTL; write seconds, or a time such as 1h30m", excerpt(text));
  return *ttl;
}

SourceAccess read_source_access(const Arguments& arguments) {
  arguments.needs("bind-dn", "bind-password-file");
  arguments.needs("bind-password-file", "bind-dn");
  SourceAccess access{read_tls_cas(arguments, "input-ca"), arguments.value("bind-dn").value_or("")};
  if (arguments.has("bind-password-file")) access.bind_password = read_secret_line(arguments, "bind-password-file");
  if (arguments.has("vault-token-file")) access.vault_token = read_token(arguments, "vault-token-file");
  access.timeout = read_timeout(arguments, Seconds(30));
  access.mail_attributes = arguments.values("mail-attribute");
  for (const std::string& name : access.mail_attributes) {
    if (name.empty() || !std::ranges::all_of(name, [](char c) { return is_letter(c) || is_digit(c) || c == '-'; }))
      throw input_error("--mail-attribute {}: give one attribute's name, and repeat the option for more",
                        excerpt(name));
  }
  return access;
}

std::vector<NamePattern> read_name_patterns(const Arguments& arguments, std::string_view option) {
  std::vector<NamePattern> patterns;
  for (const std::string& text : arguments.values(option))
    with_place(fmt::format("--{}", option), [&] { patterns.emplace_back(text); });
  return patterns;
}

}  // namespace

std::vector<Option> publishing_options() {
  return {
      {"zone", "ZONE", "the zone that the records are for"},
      {"ttl", "TTL", "of the records, in seconds or as 1h30m (default: 3600)"},
      {"name", "NAME", "put everything under this one name"},
      {"all-names", "", "also use an end entity's URI hosts and DN"},
      dots_option,
      {"profile", "rfc4398|direct", "write what RFC 4398 says (default), or what Direct's clients can read"},
      {"include-expired", "", "publish expired certificates and keys too"},
      {"skip-revoked", "", "leave out certificates that a verified CRL in the input lists"},
      exclude_option,
      {"select", "GLOB", "publish an end entity only at its addresses and host names that match", Option::Form::list},
      {"deselect", "GLOB", "do not publish an end entity at its names that match", Option::Form::list},
      {"input-ca", "FILE", "the CAs of the servers in input URLs (default: the system's)", Option::Form::path_list},
      {"bind-dn", "DN", "the account for ldap:// and ldaps:// input (default: anonymous)"},
      {"bind-password-file", "FILE", "holds that account's password", Option::Form::path},
      {"vault-token-file", "FILE", "holds the token for vault+https:// input", Option::Form::path},
      {"credentials-for", "HOST[:PORT]", "send the password or the token only to this server", Option::Form::list},
      {"mail-attribute", "NAME", "a further LDAP attribute that holds an entry's addresses", Option::Form::list},
      {"verbose,v", "", "list every skipped file, and every warning", Option::Form::plain, Option::Scope::own_section},
      {"keep-going", "", "leave out what cannot be published, and publish the rest"},
      {"max-size", "BYTES", "the largest record; larger objects go by URL (default: 60000)"},
      {"base-url", "URL", "where a web server offers the files of --web-root"},
      {"web-root", "DIR", "where objects that go by URL are written", Option::Form::path},
      {"indirect", "", "send every object by URL"},
      {"keyring", "PATTERN", "publish the matching keys of your GnuPG home", Option::Form::list},
      {"key-ids", "", "also publish keys under the fingerprints and IDs of their primary keys and signing subkeys"},
      {"subordinates", "", "also publish each CA below its issuer, so that certdir crls finds it from the root"},
      {"alias", "", "store an object once, with CNAMEs at its other addresses and key IDs"},
      {"no-alias", "NAME", "this name has other records, so --alias must not make it a CNAME", Option::Form::list},
      {"records", "cert|openpgpkey|smimea", "write just these record types, with commas between them (default: cert)",
       Option::Form::list},
      {"wkd-root", "DIR", "also write the keys as a Web Key Directory below this web root", Option::Form::path},
      {"also", "openpgpkey|smimea", "add these record types; one, or both with a comma", Option::Form::list},
      password_option,
      jobs_option};
}

std::vector<Option> pruning_options() {
  return {{"prune", "", "remove the certificate records that are not in the input"},
          {"manage", "x509|openpgp", "change only the records of this kind, and leave the others to other jobs",
           Option::Form::list},
          {"manage-name", "GLOB", "change only the records for the addresses and host names that match",
           Option::Form::list}};
}

SyncRules read_sync_rules(const Arguments& arguments) {
  SyncRules rules{.scope = {.names = read_name_patterns(arguments, "manage-name")}, .prunes = arguments.has("prune")};
  for (const std::string& list : arguments.values("manage")) {
    for (const std::string_view word : split(list, ','))
      add_once(rules.scope.kinds,
               std::array{Kind::x509, Kind::openpgp}.at(arguments.option("manage").choice_position(trim(word))));
  }
  for (const std::string& text : arguments.values("override"))
    with_place("--override", [&] { rules.overrides.add(text); });
  if (arguments.has("force")) rules.overrides.lift_all();
  return rules;
}

PublishOptions read_publish_options(const Arguments& arguments) {
  PublishOptions options{parse_zone("zone", arguments.required("zone")), read_now(arguments)};
  options.ttl = arguments.parsed("ttl", parse_ttl_option).value_or(options.ttl);
  options.name = read_given_name(arguments, options.zone);
  options.dots = read_dots(arguments);
  options.profile = read_profile(arguments);
  options.max_size = arguments.number("max-size", 1, limits::bytes_at_name).value_or(options.max_size);
  options.web = read_web_location(arguments);
  options.types = read_types(arguments, options.zone);
  options.wkd_root = arguments.value("wkd-root");
  options.all_names = arguments.has("all-names");
  options.include_expired = arguments.has("include-expired");
  options.skip_revoked = arguments.has("skip-revoked");
  options.key_ids = arguments.has("key-ids");
  options.subordinates = arguments.has("subordinates");
  options.alias = arguments.has("alias");
  for (const std::string& name : arguments.values("no-alias"))
    options.occupied.push_back(with_place("--no-alias", [&] { return parse_typed_name(name); }));
  options.selection = {read_name_patterns(arguments, "select"), read_name_patterns(arguments, "deselect")};
  options.jobs = read_jobs(arguments);
  options.progress = show_progress;
  return options;
}

PublishInputs read_publish_inputs(const Arguments& arguments, const std::vector<std::string>& operands) {
  if (operands.empty() && !arguments.has("keyring")) {
    throw arguments.usage_error("name the files, folders or URLs to publish, or - for the standard input");
  }
  PublishInputs inputs{{}, arguments.values("keyring"), read_decode_options(arguments)};
  for (const std::string& input : operands) (is_source_url(input) ? inputs.urls : inputs.paths).push_back(input);
  if (inputs.urls.empty()) return inputs;
  inputs.access = read_source_access(arguments);
  for (const std::string& url : inputs.urls) check_source(url);
  inputs.access.anonymous_urls =
      urls_without_credentials(inputs.urls, arguments.values("credentials-for"), inputs.access);
  return inputs;
}

}  // namespace certdir
