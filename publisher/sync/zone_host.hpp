// Declares the interface of a place where a zone is kept: a name server, or a provider with an API.
#pragma once

#include <string>
#include <vector>

#include "base/error.hpp"
#include "publisher/sync/change.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

struct AppliedUpdate {
  /// A phrase such as "2 update messages".
  std::string requests;
  std::vector<std::string> warnings = {};
};

/// Someone else has changed the zone since it was read, though perhaps at other names.
class Overtaken : public Error {
 public:
  explicit Overtaken(const Error& error) : Error(error) {}
};

class ZoneHost {
 public:
  ZoneHost() = default;
  ZoneHost(const ZoneHost&) = delete;
  ZoneHost& operator=(const ZoneHost&) = delete;
  virtual ~ZoneHost() = default;

  void report_progress_to(Progress::Observer observer) { observer_ = std::move(observer); }
  virtual HostLimits limits() const { return {}; }
  virtual ZoneContents read() = 0;
  /// Throws a refusal if the host could not take the whole plan, and returns warnings. Nothing is changed.
  virtual std::vector<std::string> check(const ZoneUpdate& /*update*/) { return {}; }
  /// Changes each name in one request, and only if it still holds what it held in `zone`. An error says how many
  /// changes were confirmed.
  virtual AppliedUpdate apply(const ZoneUpdate& update, const ZoneContents& zone) = 0;
  /// Returns how many changes the host has confirmed, over all plans.
  std::size_t changes_made() const { return changes_made_; }

 protected:
  void count_changes(std::size_t count) { changes_made_ += count; }
  const Progress::Observer& observer() const { return observer_; }

 private:
  Progress::Observer observer_;
  std::size_t changes_made_ = 0;
};

/// Throws the exception that is being handled again, with the remark that `done` changes of the plan were made before
/// it.
[[noreturn]] void throw_interrupted(std::size_t done, const ZoneUpdate& update);

}  // namespace certdir
