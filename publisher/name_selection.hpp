// Matches the names of an end entity against the patterns of --select, --deselect and --manage-name.
#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "mapping/identity.hpp"

namespace certdir {

/// A pattern of the shell, which ignores case. Threads may share one.
class NamePattern {
 public:
  /// It is an input error if no address or host name could match `text`.
  explicit NamePattern(std::string text);

  const std::string& text() const { return text_; }
  bool matches(const std::vector<std::string>& spellings) const;
  /// Returns whether this pattern, or a copy of it, has matched any name so far.
  bool has_matched() const { return *has_matched_; }

 private:
  std::string text_, lowered_;
  std::shared_ptr<std::atomic<bool>> has_matched_ = std::make_shared<std::atomic<bool>>(false);
};

/// A URI or a DN is matched by its owner name, and an international name in either of its forms.
bool matches_any(const std::vector<NamePattern>& patterns, const Identity& identity);
/// Returns a warning for each pattern of `option` that has matched nothing.
std::vector<std::string> warnings_on_unused(const std::vector<NamePattern>& patterns, std::string_view option);

struct NameSelection {
  std::vector<NamePattern> selected, deselected;

  bool takes_all() const { return selected.empty() && deselected.empty(); }
  bool takes(const Identity& identity) const;
};

}  // namespace certdir
