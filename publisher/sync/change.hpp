// Defines the change that sync makes at one name of a zone.
#pragma once

#include <vector>

#include "publisher/directory.hpp"

namespace certdir {

/// Whether `record` has the same type and data as `item`. The TTL is not compared.
bool same_data(const Record& record, const RecordData& item);

/// The records at one name before and after the change. Only the record types that certdir publishes are included.
struct Change {
  enum class Action { add, replace, remove };

  Name owner;
  std::vector<Record> before;
  std::vector<const RecordData*> after;
  /// True if the name does not yet have records of any type.
  bool is_new_name = false;

  Action action() const { return before.empty() ? Action::add : after.empty() ? Action::remove : Action::replace; }
};

}  // namespace certdir
