// Chooses the names of an end entity at which it is published.
#pragma once

#include <string>
#include <vector>

#include "mapping/identity.hpp"

namespace certdir {

/// The patterns of --select and --deselect. They are those of the shell, and ignore case.
struct NameSelection {
  std::vector<std::string> selected, deselected;

  bool takes_all() const { return selected.empty() && deselected.empty(); }
  /// A URI or a DN is matched by its owner name, and an international name in either of its forms.
  bool takes(const Identity& identity) const;
};

}  // namespace certdir
