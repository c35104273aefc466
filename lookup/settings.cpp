#include "lookup/settings.hpp"

#include <array>

#include "base/containers.hpp"
#include "base/files/input_file.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "mapping/name_settings.hpp"
#include "net/uri.hpp"
#include "pki/input/input_settings.hpp"

namespace certdir {
namespace {

constexpr Option kind_option{
    "kind", "x509|crl|openpgp|any",
    "the kind of object to look for; any means certificates and keys (default: any, or x509 with --ca)"};
constexpr Option purpose_option{"purpose", "any|encrypt|sign|smime-sign|smime-encrypt|tls-server|tls-client",
                                "what the certificate or key must be good for (default: any). Without --ca, a chain "
                                "for an email address must be valid for mail"};

constexpr Option encrypt_option{"encrypt", "required|if-possible|never", "whether the gateway encrypts"};

/// certdir-gateway(1) describes these. They are here so that every reader of a shared config file knows them.
constexpr std::array<Option, 4> gateway_options{{{"listen", "ADDRESS", "", Option::Form::list},
                                                 {"reinject", "HOST:PORT", ""},
                                                 {"subject-trigger", "TEXT", ""},
                                                 {"size-limit", "BYTES", ""}}};

// A program shares its config file with the commands, and must still tell their options from a mistyped one of its own.
// The test of the manual holds these two lists against the commands.
constexpr std::string_view command_names =
    "names publish sync list audit lookup chain crls refresh archive serve state";
constexpr std::string_view options_of_commands =
    "add-replacements alias all-names allow also api-url apply backup base-url batch bind-dn bind-password-file check "
    "credentials-for deselect dry-run exclude fail-on for force format http-host ignore import include-expired "
    "indirect input input-ca issuer jobs json keep-going key key-ids keyring listen mail-attribute manage manage-name "
    "max-size name no-alias ns on-change output output-dir override owner prefix-search provider prune quiet records "
    "resolver "
    "revocations-first save save-format select serial served skip-revoked subordinates to token-file ttl type "
    "unordered vault-token-file warn-days web-root with-cas with-chain wkd-root";

std::vector<Fingerprint> read_pins(const Settings& settings) {
  std::vector<Fingerprint> pins;
  for (const std::string& text : settings.values("fingerprint")) {
    const auto pin = Fingerprint::parse(text.substr(text.find('=') + 1));  // openssl prints "sha256 Fingerprint=" first
    if (!pin || (pin->bytes().size() != 20 && pin->bytes().size() != 32)) {
      throw input_error(
          "--fingerprint: {} is neither a SHA-256 hash (64 hex digits) nor a whole OpenPGP fingerprint (40)",
          excerpt(text));
    }
    pins.push_back(*pin);
  }
  return pins;
}

std::vector<Kind> default_kinds(const Settings& settings, const Policy& policy) {
  // These options apply only to X.509, so a user who gives one must not receive an OpenPGP key.
  const bool suits_keys = contains(std::array{Purpose::any, Purpose::encrypt, Purpose::sign}, policy.purpose);
  if (settings.has("ca") || !suits_keys || !policy.policy_oids.empty() || policy.profile == Profile::direct)
    return {Kind::x509};
  return {Kind::x509, Kind::openpgp};
}

std::vector<Kind> parse_kinds(std::string_view text) {
  const std::array<std::vector<Kind>, 4> meanings{
      {{Kind::x509}, {Kind::crl}, {Kind::openpgp}, {Kind::x509, Kind::openpgp}}};
  return meanings.at(kind_option.choice_position(text));
}

/// The URL may hold a password, so no message quotes it.
std::string parse_proxy(const std::string& text) {
  const auto uri = Uri::parse(text);
  if (!uri || uri->host.empty() || !contains(std::array{"http", "https", "socks5h"}, uri->scheme))
    throw input_error("write it as http://HOST:PORT, https://HOST:PORT or socks5h://HOST:PORT");
  return text;
}

std::vector<std::string_view> client_option_names() {
  std::vector<std::string_view> names;
  for (const Settings settings = client_settings(); const Option& option : settings.options()) {
    if (option.name() != config_option.name()) names.push_back(option.name());
  }
  return names;
}

}  // namespace

std::vector<Option> search_options() {
  return {kind_option,
          {"best", "", "print only the newest accepted certificate and key"},
          {"wkd", "", "ask the domain's Web Key Directory where DNS has no key"},
          {"profile", "rfc4398|direct",
           "the rules for finding a certificate (default: rfc4398). With direct, ask for the address and then for its "
           "domain, and check names as Direct does"},
          {"fallback", "missing|always|never",
           "with --profile direct, when to use the domain's certificate\n"
           "missing (default): if the address has no certificate\n"
           "always: also if the address has only invalid ones\n"
           "never: in no case"},
          dots_option};
}

std::vector<Option> validation_options() {
  using Form = Option::Form;
  return {
      {"dnssec", "off|try|require",
       "off: validate nothing\ntry (default): validate the answers that are signed\nrequire: also refuse answers that "
       "are not signed"},
      trust_anchor_option,
      unsigned_zone_option,
      {"trust", "chain|dnssec|either|both|none",
       "what must vouch for a certificate or key (default: either). With --ca, the default for a certificate is chain"},
      {"ca", "FILE|DIR", "X.509 trust anchors, or a trust bundle (default: the system's store)", Form::path_list},
      {"bundle-signer", "FILE", "the certificate that must have signed a .p7m bundle", Form::path_list},
      {"domains", "FILE", "rules by domain, such as the root that vouches for each partner", Form::path},
      {"fingerprint", "HEX", "trust this object, and no other", Form::list},
      {"revocation", "off|try|strict|require",
       "how strictly to check revocation\n"
       "off: check nothing\n"
       "try: refuse if revoked, or if DNS withholds the CRL\n"
       "strict: also refuse if a CRL that the CA offers cannot be read\n"
       "require: refuse unless a current CRL shows the certificate to be good\n"
       "(default: try, and strict for serve)"},
      {"ocsp", "", "ask the CA's OCSP responder where no CRL gives the status; this tells the CA whom you look up"},
      {"ldap", "", "follow ldap:// URLs, and with --profile direct search the domain's LDAP servers"},
      purpose_option,
      {"policy", "OID", "a certificate policy that the chain must be valid for", Form::list},
      {"directory", "ZONE", "also search this zone for issuers, CRLs and OpenPGP key IDs", Form::list},
      {"untrusted", "FILE|DIR", "intermediate certificates to build chains with", Form::path_list},
      {"crl", "FILE|DIR", "local CRLs, which are read before any is fetched", Form::path_list},
      {"from", "FILE", "answer from this archive or zone file, and use no network", Form::path},
      origin_option,
      state_option,
      password_option,
      {"cache-size", "BYTES", "the most memory for all caches together, such as 64M (default: 1G)"},
      {"server", "ADDR", "a DNS server: HOST[:PORT], tls://HOST[:PORT] or https://HOST/PATH (default: the system's)",
       Form::list},
      {"server-ca", "FILE", "the CAs of tls:// and https:// servers (default: the system's)", Form::path_list},
      {"proxy", "URL", "fetch URLs through this proxy"},
      {"allow-private-urls", "", "follow URLs to loopback, private and link-local addresses too"},
      {"timeout", "SECONDS", "for all the work on one identity (default: 10)"},
      {"verbose,v", "", "show each question and URL, with its server, time and outcome"}};
}

std::vector<Option> client_options(std::string_view names) {
  std::vector<Option> options = search_options();
  append(options, validation_options());
  std::erase_if(options, [&](const Option& option) { return !contains(words(names), option.name()); });
  return options;
}

Settings client_settings() {
  std::vector<Option> options = search_options();
  append(options, validation_options());
  append(options, {at_option, config_option, encrypt_option});
  return Settings(std::move(options));
}

ConfigSection gateway_config_section() {
  ConfigSection section{"gateway", client_option_names()};
  for (const Option& option : gateway_options) section.option_names.push_back(option.name());
  return section;
}

std::vector<ConfigSection> config_sections_for_library() {
  std::vector<std::string_view> names = client_option_names();
  append(names, words(options_of_commands));
  std::vector<ConfigSection> sections{gateway_config_section()};
  for (const std::string_view command : words(command_names)) sections.push_back({command, names});
  return sections;
}

OptionValues read_client_config(const std::string& path, std::string_view own_section) {
  std::vector<Option> options = client_settings().options();
  ConfigReader reader{{"lookup"}, {}};
  add_once(reader.own_sections, own_section);
  if (own_section == "gateway") options.insert(options.end(), gateway_options.begin(), gateway_options.end());
  reader.options = options;
  OptionValues values = parse_config(read_text_file(path), path, reader, config_sections_for_library());
  // A listener that is given as a URL is serve's.
  if (const auto listen = values.find("listen"); listen != values.end())
    std::erase_if(listen->second, [](const std::string& address) { return has_text(address, "://"); });
  return values;
}

Policy read_policy(const Settings& settings) {
  settings.needs("bundle-signer", "ca");
  if (const auto encrypt = settings.value("encrypt")) encrypt_option.choice_position(*encrypt);
  Policy policy;
  policy.dnssec = settings.choice("dnssec", {Requirement::off, Requirement::attempt, Requirement::require})
                      .value_or(Requirement::attempt);
  policy.revocation = settings
                          .choice("revocation", {RevocationMode::off, RevocationMode::attempt, RevocationMode::strict,
                                                 RevocationMode::require})
                          .value_or(RevocationMode::attempt);
  policy.ldap = settings.has("ldap");
  policy.wkd = settings.has("wkd");
  policy.ocsp = settings.has("ocsp");
  const auto trust = settings.choice("trust", {Trust::chain, Trust::dnssec, Trust::either, Trust::both, Trust::none});
  policy.trust = trust.value_or(settings.has("ca") ? Trust::chain : Trust::either);
  policy.key_trust = trust.value_or(Trust::either);
  if (policy.dnssec == Requirement::off && (policy.trust == Trust::dnssec || policy.trust == Trust::both)) {
    throw input_error("--trust {} needs DNSSEC; leave --dnssec off out", settings.values("trust").back());
  }
  policy.policy_oids = settings.values("policy");
  for (const std::string& oid : policy.policy_oids) {
    if (!is_policy_oid(oid)) throw input_error("--policy: {} is not an OID such as 2.23.140.1.5.1.1", excerpt(oid));
  }
  if (settings.has("policy") && policy.trust != Trust::chain && policy.trust != Trust::both) {
    throw input_error("--policy is about the chain, so it needs --ca, or --trust chain or both");
  }
  policy.pins = read_pins(settings);
  policy.directories = read_zones(settings, "directory");
  policy.profile = read_profile(settings);
  policy.dots = read_dots(settings);
  if (settings.has("fallback") && policy.profile != Profile::direct && !settings.has("domains"))
    throw input_error("--fallback needs --profile direct");
  policy.fallback =
      settings.choice("fallback", {Fallback::missing, Fallback::always, Fallback::never}).value_or(Fallback::missing);
  policy.best_only = settings.has("best");
  policy.at = read_time(settings);
  policy.timeout = read_timeout(settings, Seconds(10));
  return with_request(std::move(policy), settings, {});
}

Policy with_request(Policy policy, const Settings& settings, const Request& request) {
  if (request.mistake) throw input_error("{}", *request.mistake);
  const auto purpose = request.purpose ? request.purpose : settings.value("purpose");
  const auto kind = request.kind ? request.kind : settings.value("kind");
  const Purpose implied = policy.profile == Profile::direct ? Purpose::mail : Purpose::any;
  policy.purpose = purpose ? all_purposes.at(purpose_option.choice_position(*purpose)) : implied;
  policy.address_needs_mail_chain = !purpose && !settings.has("ca");
  policy.kinds = kind ? parse_kinds(*kind) : default_kinds(settings, policy);
  policy.seeks_each_kind = kind.has_value();
  policy.best_only = request.best.value_or(policy.best_only);
  if (request.timeout) policy.timeout = with_place("--timeout", [&] { return parse_timeout(*request.timeout); });
  return policy;
}

WebRoute read_web_route(const Settings& settings, const Log& log) {
  return {.guard = {settings.has("allow-private-urls")},
          .proxy = settings.parsed("proxy", parse_proxy).value_or(""),
          .log = log};
}

std::size_t read_cache_size(const Settings& settings) {
  const std::size_t size = settings.parsed("cache-size", parse_byte_size).value_or(1024 * limits::mebibyte);
  if (size < limits::mebibyte) throw input_error("--cache-size: {} bytes are too few; give at least 1M", size);
  return size;
}

}  // namespace certdir
