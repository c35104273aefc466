// Keeps a zone in memory, for tests of sync that need no name server.
#pragma once

#include <functional>
#include <optional>
#include <unordered_map>

#include "publisher/sync/zone_host.hpp"

namespace certdir::test {

/// The records of a zone by owner name. A copy is another zone.
struct MemoryZone {
  Name apex;
  std::unordered_map<Name, std::vector<Record>> nodes = {};
  /// Counts the changes, as sync's version record does.
  std::size_t version = 0;

  /// Returns what a resolver gets for `name`, which follows CNAMEs.
  std::vector<Record> answer(const Name& name) const;
  bool has_same_records(const MemoryZone& other) const;
};

/// One job's connection to a MemoryZone. It takes one change at a time, which is the least that a real host does.
class MemoryHost final : public ZoneHost {
 public:
  explicit MemoryHost(MemoryZone& zone) : zone_(zone) {}

  ZoneContents read() override;
  AppliedUpdate apply(const ZoneUpdate& update, const ZoneContents& zone) override;

  /// A test may throw from this to stop the run, or let another job change the zone.
  std::function<void()> before_change = [] {};
  std::function<void(const Name&)> after_change = [](const Name&) {};
  /// The host refuses every change at this name, as an update policy does.
  std::optional<Name> refused_name;

 private:
  void make(const Change& change, std::uint32_t ttl);

  MemoryZone& zone_;
  std::size_t version_read_ = 0;
};

}  // namespace certdir::test
