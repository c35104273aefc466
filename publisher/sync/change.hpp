// The change that sync makes at one name of a zone.
#pragma once

#include <vector>

#include "publisher/directory.hpp"

namespace certdir {

/// Whether `record` is what `item` would put in the zone, but for its TTL.
bool same_data(const Record& record, const RecordData& item);

/// What happens at one name. It has only the record types that we publish.
struct Change {
  enum class Action { add, replace, remove };

  Name owner;
  std::vector<Record> before;
  std::vector<const RecordData*> after;
  /// The name has no records at all yet.
  bool is_new_name = false;

  Action action() const { return before.empty() ? Action::add : after.empty() ? Action::remove : Action::replace; }
};

}  // namespace certdir
