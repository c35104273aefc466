// Holds what the steps of one plan read, and answers the questions that several of them ask about a record.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "publisher/sync/key_table.hpp"

namespace certdir {

/// Nothing in it changes while a plan is made, apart from the list of wanted objects in `objects`.
struct Planning {
  const Snapshot& snapshot;
  const ZoneContents& zone;
  const ZoneObjects& objects;
  const KeyTable& keys;
  const SyncRules& rules;
  const PublishOptions& options;

  /// sync manages the types that it publishes, and with --alias the CNAMEs that lead to CERT records alone.
  bool is_managed(const Record& record) const;
  /// Returns the managed records that a client gets for `name`, through an alias of ours if there is one.
  std::vector<const Record*> served_at(const Name& name) const;
  /// Returns whether `name` already serves the object of `item`, in the same type of record.
  bool serves(const Name& name, const RecordData& item) const;
  /// Returns why the zone would not serve `item` at `name`, if it would not.
  std::optional<std::string> conflict_at(const Name& name, const RecordData& item) const;

  /// Returns whether the job's scope covers the record at `name`. A scope of names covers every CA and CRL.
  bool is_in_scope(const Name& name, const Record& record) const;
  /// Returns the key that a record holds, or the CA whose certificate or CRL it holds. For others it is the whole run.
  Subject subject_of(const Record& record) const;
  bool is_held_back(const Record& record) const;
  bool has_issuer_held_back(const Record& record) const;
};

inline Record record_of(const RecordData& item) { return {{}, item.type, 0, item.rdata}; }
/// Returns whether both have the same type, and the same object either in the record or by URL.
bool has_same_object(const Record& record, const RecordData& item);
/// Makes the objection for a revocation that does not reach the zone. `what` is a phrase such as "the CRL 2 of ...".
Objection unserved_revocation(Subject subject, std::string_view what);

}  // namespace certdir
