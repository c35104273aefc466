// Defines what one run of sync may change: its scope, its pruning, and the guards that are lifted.
#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "pki/object.hpp"
#include "publisher/name_selection.hpp"
#include "publisher/objection.hpp"

namespace certdir {

/// A job's share of the zone, from --manage and --manage-name. Without those, it is the whole zone.
struct JobScope {
  /// Kind::x509 stands for CRLs too.
  std::vector<Kind> kinds = {};
  std::vector<NamePattern> names = {};

  bool is_whole_zone() const { return kinds.empty() && names.empty(); }
  bool covers(Kind kind) const;
  /// Returns whether `names` covers an end entity or a key at `owner`. The patterns match the identities inside the
  /// object. If the owner name derives from some of those identities, only they count.
  bool covers_name(const Name& owner, const Object& object) const;
};

/// The guards that --override and --force lift.
class Overrides {
 public:
  void lift_all() { lifts_all_ = true; }
  /// Takes a value of --override: CHECK or CHECK=SUBJECT.
  void add(std::string_view text);

  bool lifts_all() const { return lifts_all_; }
  bool lifts(Check check, const Subject& subject) const;
  /// Returns whether --override lost-revocation names a key whose fingerprint starts with these hex digits.
  bool names_key(std::string_view digits) const;
  /// Returns the option that lifts a guard for one subject, such as "--override mass-removal".
  static std::string option_for(Check check, const Subject& subject);

 private:
  bool lifts_all_ = false;
  std::set<std::string> values_;
};

/// The rules for each record of the zone, in their order. record_rules.cpp explains them.
enum class SyncRule { spread_revocations, keep, withdraw, replace, prune, leave_revocation, keep_unbuildable };

struct SyncRules {
  JobScope scope = {};
  bool prunes = false;
  Overrides overrides = {};
  /// What a guard or the host has objected to. A name stays exactly as it is. A CA or a key keeps its records, and its
  /// input is not used. If the whole run is held back, only revocations are planned.
  std::set<Subject> held_back = {};
  /// The model test switches one rule off, to show that it notices.
  std::optional<SyncRule> switched_off = {};

  bool is_for_revocations_only() const { return held_back.contains(WholeRun()); }
  bool may_prune() const { return prunes && !is_for_revocations_only() && applies(SyncRule::prune); }
  bool applies(SyncRule rule) const { return rule != switched_off; }
};

}  // namespace certdir
