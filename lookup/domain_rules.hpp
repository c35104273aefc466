// Reads the file of --domains, and chooses the policy and the local files for the identity that a lookup asks for.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "lookup/policy.hpp"
#include "lookup/report.hpp"
#include "lookup/sources/local_files.hpp"

namespace certdir {

/// Returns the domain of an address, or the host of a host name or a URI. For any other identity it is the root.
Name domain_of(const Identity& identity);

/// The global settings, or those of one section merged with them. Threads may share it.
class DomainRule {
 public:
  /// For the global rule.
  explicit DomainRule(Settings settings);
  /// For a section, whose own lines gave `values`. `place` is its file and line.
  DomainRule(const DomainRule& global, const OptionValues& values, std::string section, std::string place);

  /// The section's address or domain. It is nullopt for the global rule.
  const std::optional<std::string>& section() const { return section_; }
  const std::string& place() const { return place_; }
  /// Returns whether the section itself has this setting.
  bool sets(std::string_view name) const { return own_values_.contains(name); }
  const Settings& settings() const { return settings_; }
  const Policy& policy() const { return policy_; }

  /// A rule's files are first read by one of these two. They throw for as long as one of the files cannot be used.
  LocalFiles files(FileWatches& watches, Purpose purpose) const;
  std::uint64_t revision(FileWatches& watches) const;

 private:
  template <typename Read>
  auto read_files(FileWatches& watches, Read read) const;

  std::optional<std::string> section_;
  std::string place_;
  OptionValues own_values_;
  Settings settings_;
  Policy policy_;
  mutable std::mutex mutex_;
  mutable std::optional<WatchedFiles> files_;
};

/// The sections of a file, by their address or domain in lower case and with A-labels.
using DomainSections = std::map<std::string, DomainRule, std::less<>>;

/// Parses `text`, which is the content of the file at `path`. It opens none of the files that the sections name.
DomainSections parse_domain_sections(std::string_view text, const std::string& path, const DomainRule& global);

/// Threads may share it.
class DomainRules {
 public:
  /// Reads the file of --domains, if there is one, and the files of the global rule. `log` must outlive the rules.
  DomainRules(const Settings& settings, const Log& log);

  bool has_file() const { return global_->settings().has("domains"); }
  /// Returns the rule with the longest match. For an identity without an address or a host, that is the global rule.
  std::shared_ptr<const DomainRule> rule_for(const std::optional<Identity>& identity);
  LocalFiles files_of(const DomainRule& rule, Purpose purpose) { return rule.files(watches_, purpose); }
  /// Returns a number that rises when the rule for `identity` or one of its files changes.
  std::uint64_t revision(const std::optional<Identity>& identity);

  /// Adds to the reason for each untrusted certificate which other rule's root would have vouched for it.
  void explain_refusals(const DomainRule& applied, const Policy& policy, Report& report);

 private:
  bool has_root_for(const DomainRule& rule, const Result& result, const Policy& policy);

  FileWatches watches_;
  std::shared_ptr<const DomainRule> global_;
  Reloading<DomainSections> sections_;
};

}  // namespace certdir
