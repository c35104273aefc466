// Holds what the zone hosts with an HTTP API share: batching, and reading the zone again before each write.
#pragma once

#include <span>

#include "publisher/sync/zone_host.hpp"

namespace certdir {

/// These APIs have no precondition. A change by someone else can therefore be overwritten, but only if it falls between
/// our last reading and our request.
class ApiHost : public ZoneHost {
 public:
  AppliedPlan apply(const Plan& plan, const ZoneContents& zone) final;

 protected:
  /// Returns the share of one request that the change takes, where 1 is all of it.
  virtual double weight_of(const Change& change) const = 0;
  /// Makes the changes in one atomic request. read() has just been called.
  virtual void send(std::span<const Change> changes, std::uint32_t ttl) = 0;
};

}  // namespace certdir
