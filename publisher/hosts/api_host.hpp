// Holds what the zone hosts with an HTTP API share: batching, and keeping overlapping runs apart.
#pragma once

#include <span>
#include <string>
#include <unordered_set>

#include "publisher/sync/zone_host.hpp"

namespace certdir {

struct ApiAccess {
  std::string url;
  std::string token;
  /// The runs of one machine take turns by a lock on this file.
  std::string token_file;
  Milliseconds timeout;
};

/// These APIs have no precondition, so the zone is read once more before the first request.
class ApiHost : public ZoneHost {
 public:
  AppliedUpdate apply(const ZoneUpdate& update, const ZoneContents& zone) final;

 protected:
  explicit ApiHost(std::string lock_file) : lock_file_(std::move(lock_file)) {}

  /// Returns the share of one request that the change takes, where 1 is all of it.
  virtual double weight_of(const Change& change) const = 0;
  /// Makes the changes in one atomic request. `planned` is the zone as the plan found it.
  virtual void send(std::span<const Change> changes, std::uint32_t ttl, const ZoneContents& planned) = 0;

  /// Throws Overtaken if a name of `changes` does not hold in `current` what it held in `planned`.
  static void check_unchanged(std::span<const Change> changes, const ZoneContents& planned,
                              const ZoneContents& current);

 private:
  /// Throws Overtaken if someone else has changed a CRL or a key, which may revoke what the plan adds at another name.
  void check_other_names(const ZoneContents& planned, const ZoneContents& current) const;

  std::string lock_file_;
  std::unordered_set<Name> changed_names_;
};

}  // namespace certdir
