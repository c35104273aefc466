// Sends updates under the zone's version record, by which overlapping runs of sync notice each other.
#pragma once

#include <string>
#include <vector>

#include "dns/primary/zone_server.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

/// Builds a record without RDATA. In an UPDATE message, its class selects the kind of prerequisite or deletion (RFC
/// 2136 sections 2.4 and 2.5).
inline Record empty_record(const Name& owner, RrType type, RrClass meaning) { return {owner, type, 0, {}, meaning}; }
inline Record must_exist(Record record) {
  record.ttl = 0;
  return record;
}

/// A change that fits in one message, and depends on no other name, needs only its old records as prerequisites. Other
/// changes need the version record. Every message requires the version record to be as this run last saw it, or still
/// absent. Once the record exists, every message replaces it. The SOA's serial cannot serve as the version, because
/// Knot applies several waiting updates under one serial.
class VersionedUpdates {
 public:
  VersionedUpdates(ZoneServer& server, const ZoneContents& zone, std::uint32_t ttl);

  /// Has the next message create the version record, if the zone has none.
  void require_version() { writes_version_ = !is_forbidden_; }
  /// The bytes of records that fit in one message beside those for the version.
  std::size_t room() const;
  /// Returns false if one of `prerequisites` does not hold. Throws Overtaken if the version has changed.
  bool send(std::vector<Record> prerequisites, std::vector<Record> updates);
  std::vector<std::string> warnings() const;

 private:
  bool send_with_new_version(const std::vector<Record>& prerequisites, std::vector<Record> updates);

  ZoneServer& server_;
  Name owner_;
  std::uint32_t ttl_;
  std::vector<Record> version_;
  bool writes_version_;
  /// True once the key has turned out to be allowed to change other records, but not this one.
  bool is_forbidden_ = false;
};

}  // namespace certdir
