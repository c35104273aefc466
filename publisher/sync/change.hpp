// Defines the change that sync makes at one name of a zone.
#pragma once

#include <map>
#include <string>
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
  /// For each new copy of a key that the name already holds, what is new in it, such as "revokes the key".
  std::map<const RecordData*, std::string> changes_in_keys = {};

  bool makes_alias() const { return !after.empty() && after[0]->type == RrType::cname; }
  Action action() const { return before.empty() ? Action::add : after.empty() ? Action::remove : Action::replace; }
};

/// What a host is asked to do. The changes point into a directory, which must outlive them.
struct ZoneUpdate {
  std::uint32_t ttl = 0;
  /// The changes are in the order of order_changes().
  std::vector<Change> changes = {};
  /// True if it brings a new revocation that holds only at the names that it reaches. An overlapping run must then not
  /// add a copy of the object at another name.
  bool revokes_each_copy = false;
};

std::string lowered_ttl_warning(std::uint32_t asked, std::uint32_t served);

}  // namespace certdir
