#include "lookup/domain_rules.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/files/config_file.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/suggestion.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/host_name.hpp"
#include "lookup/settings.hpp"
#include "mapping/direct_rules.hpp"
#include "pki/x509/path_validation.hpp"

namespace certdir {
namespace {

/// Servers, DNSSEC anchors, the state and the caches are shared by all rules.
constexpr std::string_view settings_by_domain =
    "ca bundle-signer fingerprint trust policy revocation ocsp ldap wkd crl untrusted directory profile kind dnssec "
    "encrypt";

/// IDNA's mapping folds the case of every script, and composes accents. A word that it refuses stays as it is.
std::string folded_word(std::string_view word) {
  try {
    return std::ranges::all_of(word, is_ascii) ? to_lower(word) : unicode_host_text(parse_host_name(word));
  } catch (const Error&) {
    return to_lower(word);
  }
}

std::string section_of(const EmailAddress& address) {
  const std::string text = address.text();
  const auto ends_word = [](char c) { return is_ascii(c) && !is_letter(c); };
  std::string section;
  for (auto start = text.begin(); start != text.end();) {
    const auto end = std::find_if(start + 1, text.end(), ends_word);
    if (ends_word(*start)) section += *start++;
    section += folded_word({start, end});
    start = end;
  }
  return section;
}

std::string parse_section_name(const ConfigLine& line) {
  const std::string& name = line.name;
  if (!line.value.empty() && !line.value.starts_with('#') && !line.value.starts_with(';'))
    throw input_error("{} follows the brackets; give each section and each setting a line of its own",
                      excerpt(line.value));
  if (const std::size_t start = name.find_first_not_of("*.@"); start != 0 && start != std::string::npos)
    throw input_error("write [{}], which covers that domain and its subdomains", printable(name.substr(start)));
  try {
    return has_text(name, "@") ? section_of(EmailAddress::parse(name)) : to_lower(parse_typed_host(name).host_text());
  } catch (const Error&) {
    throw input_error(
        "a section is one domain or one address, and {} is neither; write [partner.example] or "
        "[pat@partner.example]",
        excerpt(name));
  }
}

/// Returns the sections that could cover `identity`, with the longest match first.
std::vector<std::string> possible_sections(const Identity& identity) {
  std::vector<std::string> sections;
  if (const auto* address = std::get_if<EmailAddress>(&identity)) {
    sections.push_back(section_of(*address));
    // Direct's discovery and the gateway go on to the address without its tag, which must not escape its rule that way.
    if (const auto untagged = without_tag(*address)) sections.push_back(section_of(*untagged));
  }
  for (Name domain = domain_of(identity); !domain.is_root(); domain = domain.parent())
    sections.push_back(to_lower(domain.host_text()));
  return sections;
}

/// A narrower section takes nothing from a wider one, so a line that looks stricter can weaken the rule.
void warn_of_lost_settings(const DomainSections& sections, const Log& log) {
  for (const auto& [name, rule] : sections) {
    std::string_view rest = std::string_view(name).substr(name.rfind('@') + 1);
    auto wider = rest.size() < name.size() ? sections.find(rest) : sections.end();
    for (std::size_t dot = 0; wider == sections.end() && (dot = rest.find('.')) != std::string_view::npos;)
      wider = sections.find(rest = rest.substr(dot + 1));
    if (wider == sections.end()) continue;
    for (const std::string_view setting : {"ca", "encrypt"}) {
      if (wider->second.sets(setting) && !rule.sets(setting) && !(setting == "ca" && rule.sets("fingerprint")))
        log.warn(
            fmt::format("{} takes {} from the global rule, and not from [{}]; repeat that line here if it is meant",
                        rule.place(), setting, wider->first));
    }
  }
}

/// Checks a value by itself, so that a mistake in it is reported for its own line.
void check_section_value(const Option& option, const ConfigLine& line, const Policy& global) {
  if (option.takes_path() && line.value == "-")
    throw input_error("{} cannot be the standard input here; name a file", line.name);
  if (option.takes_path() || option.value.empty()) return;
  Settings alone = client_settings().add(line.name, std::string(line.value));
  if (line.name == "policy") alone.add("trust", "chain");
  const Policy policy = read_policy(alone);
  if (contains(policy.kinds, Kind::crl)) throw input_error("kind cannot be crl here; write x509, openpgp or any");
  if (policy.dnssec == Requirement::off)
    throw input_error("DNSSEC cannot be turned off by domain; write try or require, or give --unsigned-zone");
  if (line.name == "dnssec" && global.dnssec == Requirement::off)
    throw input_error("dnssec cannot be set by domain under --dnssec off; leave one of the two out");
}

class SectionReader {
 public:
  SectionReader(const std::string& path, const DomainRule& global) : path_(path), global_(global) {}

  void take(const ConfigLine& line) { line.starts_section ? start_section(line) : add_setting(line); }

  DomainSections finish() const {
    DomainSections rules;
    for (const auto& [name, section] : sections_)
      rules.try_emplace(rules.end(), name, global_, section.values, name,
                        fmt::format("{}:{}: [{}]", path_, section.line, name));
    return rules;
  }

 private:
  struct Section {
    std::size_t line;
    OptionValues values = {};
  };

  void start_section(const ConfigLine& line) {
    const auto [entry, is_new] = sections_.try_emplace(parse_section_name(line), Section{line.number});
    if (!is_new)
      throw input_error("[{}] stands on line {} too; put its settings into one section", entry->first,
                        entry->second.line);
    current_ = &entry->second;
  }

  void add_setting(const ConfigLine& line) {
    if (!contains(allowed_, line.name)) throw unknown_setting(line.name);
    if (current_ == nullptr)
      throw input_error(
          "{} stands before the first section; put it below a line such as [partner.example], or into "
          "the file of --config if it is for all domains",
          line.name);
    const Option& option = offered_.option(line.name);
    add_config_value(current_->values, option, line, path_);
    check_section_value(option, line, global_.policy());
  }

  Error unknown_setting(const std::string& name) const {
    if (offered_.offers(name))
      return input_error("{} cannot be given by domain; put it into the file of --config, or on the command line",
                         name);
    const std::vector<std::string> names(allowed_.begin(), allowed_.end());
    const std::string hint = suggestion(name, names);
    return input_error("{} is not a setting of a section{}", excerpt(name),
                       hint.empty() ? "; there are " + join(names, ", ") : hint);
  }

  const std::string& path_;
  const DomainRule& global_;
  const std::vector<std::string_view> allowed_ = words(settings_by_domain);
  const Settings offered_ = client_settings();
  std::map<std::string, Section> sections_;
  Section* current_ = nullptr;
};

bool may_be_signed_bundle(const std::string& path) { return to_lower(path).ends_with(".p7m") || is_folder(path); }

Settings merge_settings(const Settings& global, OptionValues section) {
  // A lookup of CRLs stays one. A section's kind chooses between certificates and keys.
  if (equal_ignoring_case(global.value("kind").value_or(""), "crl")) section.erase("kind");
  // The global signer has not signed a partner's plain certificate file, and would only have it refused.
  if (const auto ca = section.find("ca");
      global.has("bundle-signer") && ca != section.end() && std::ranges::none_of(ca->second, may_be_signed_bundle))
    section.try_emplace("bundle-signer");
  // A command without --ca judges no certificates, and could not meet what these two settings need.
  if (!global.offers("ca")) section.erase("policy");
  if (!global.offers("ca")) section.erase("bundle-signer");
  return client_settings().replace(global.all_values()).replace(section);
}

/// Opening a pipe could block the lookups of other rules.
void check_are_files(const OptionValues& values, const Settings& settings) {
  for (const auto& [name, paths] : values) {
    for (const std::string& path : settings.option(name).takes_path() ? paths : std::vector<std::string>()) {
      if (path_exists(path) && !is_regular_file(path) && !is_folder(path))
        throw input_error("{} is neither a file nor a folder; name one", path);
    }
  }
}

}  // namespace

Name domain_of(const Identity& identity) {
  if (const auto* address = std::get_if<EmailAddress>(&identity)) return address->domain;
  if (const auto* host = std::get_if<Name>(&identity)) return *host;
  const auto* uri = std::get_if<Uri>(&identity);
  return uri != nullptr && !uri->host.empty() && !IpAddress::parse(uri->host) ? parse_host_name(uri->host) : Name();
}

DomainRule::DomainRule(Settings settings) : settings_(std::move(settings)), policy_(read_policy(settings_)) {}

DomainRule::DomainRule(const DomainRule& global, const OptionValues& values, std::string section, std::string place)
    : section_(std::move(section)),
      place_(std::move(place)),
      own_values_(values),
      settings_(merge_settings(global.settings_, values)),
      policy_(with_place(place_, [this] { return read_policy(settings_); })) {
  if (values.contains("kind") && policy_.kinds.size() == 1) policy_.only_kind = policy_.kinds.front();
}

template <typename Read>
auto DomainRule::read_files(FileWatches& watches, Read read) const {
  try {
    std::unique_lock lock(mutex_);
    if (!files_) {
      check_are_files(own_values_, settings_);
      files_ = watches.watch(settings_);
    }
    const WatchedFiles& files = *files_;
    lock.unlock();
    return read(files);
  } catch (const Error& error) {
    // The client is open by now, and the caller has made no mistake. The lookup works again once the file is mended.
    if (section_) throw local_failure("{}: {}", place_, error.what());
    throw;
  } catch (const LocalFailure& failure) {
    if (section_) throw failure.at(place_);
    throw;
  }
}

LocalFiles DomainRule::files(FileWatches& watches, Purpose purpose) const {
  return read_files(watches, [purpose](const WatchedFiles& files) { return files.current(purpose); });
}

std::uint64_t DomainRule::revision(FileWatches& watches) const {
  return read_files(watches, std::mem_fn(&WatchedFiles::revision));
}

DomainSections parse_domain_sections(std::string_view text, const std::string& path, const DomainRule& global) {
  SectionReader reader(path, global);
  for_each_config_line(text, path, [&](const ConfigLine& line) { reader.take(line); });
  return reader.finish();
}

DomainRules::DomainRules(const Settings& settings, const Log& log)
    : watches_(log),
      global_(std::make_shared<const DomainRule>(settings)),
      sections_(settings.values("domains"), [this, &log] {
        const auto path = global_->settings().value("domains");
        auto sections = std::make_shared<const DomainSections>(
            path ? parse_domain_sections(read_text_file(*path), *path, *global_) : DomainSections());
        if (path && sections->empty()) log.warn(*path + " has no section, so the global rule applies to every domain");
        warn_of_lost_settings(*sections, log);
        return sections;
      }) {
  sections_.current();
  files_of(*global_, global_->policy().purpose);
}

std::shared_ptr<const DomainRule> DomainRules::rule_for(const std::optional<Identity>& identity) {
  const std::shared_ptr<const DomainSections> sections = sections_.current();
  for (const std::string& name : identity ? possible_sections(*identity) : std::vector<std::string>()) {
    if (const auto found = sections->find(name); found != sections->end()) return {sections, &found->second};
  }
  return global_;
}

std::uint64_t DomainRules::revision(const std::optional<Identity>& identity) {
  const std::uint64_t of_sections = sections_.revision();
  return std::max(of_sections, rule_for(identity)->revision(watches_));
}

void DomainRules::explain_refusals(const DomainRule& applied, const Policy& policy, Report& report) {
  for (Result& result : report.results) {
    const bool lacks_path = result.reason_code == Reason::untrusted && result.detail_code;
    if (!has_file() || result.accepted() || !lacks_path || kind_of(result.object) != Kind::x509) continue;
    const std::shared_ptr<const DomainSections> sections = sections_.current();
    const auto vouches = [&](const DomainRule& rule) {
      return rule.settings().values("ca") != applied.settings().values("ca") && has_root_for(rule, result, policy);
    };
    const auto other = std::ranges::find_if(*sections, vouches, &DomainSections::value_type::second);
    // The usual advice would have no effect under a section, and would let the root vouch for every other domain.
    const std::string_view advice = "with --ca";
    if (const std::size_t at = result.reason.find(advice); at != std::string::npos && applied.sets("ca"))
      result.reason.replace(at, advice.size(), "with ca in the section");
    if (vouches(*global_)) {
      result.reason += ". A global root would vouch for it, but this rule has roots of its own";
    } else if (other != sections->end()) {
      result.reason +=
          fmt::format(". The root of [{}] would vouch for it, but counts only under that rule", other->first);
    }
  }
}

bool DomainRules::has_root_for(const DomainRule& rule, const Result& result, const Policy& policy) {
  CertificatePath found{std::get<Certificate>(result.object)}, path;
  for (const ChainLink& link : result.chain) found.push_back(link.certificate);
  std::shared_ptr<const CaStore> anchors;
  try {
    anchors = files_of(rule, policy.purpose).anchors;
  } catch (const std::runtime_error&) {
    return false;  // Another rule's broken file must not change this lookup's outcome.
  }
  for (const Certificate& certificate : found) {
    path.push_back(certificate);
    for (const Certificate& anchor : anchors->with_subject(certificate.issuer())) {
      CertificatePath whole = path;
      add_once(whole, anchor);
      if (!path_fault(whole, {policy.at.value_or(system_time()), policy.purpose})) return true;
    }
  }
  return false;
}

}  // namespace certdir
