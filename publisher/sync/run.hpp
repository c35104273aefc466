// Runs one sync: reads the zone and the input, plans, and sends, until nothing more can be done.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "publisher/sync/plan.hpp"
#include "publisher/sync/rules.hpp"
#include "publisher/sync/zone_host.hpp"

namespace certdir {

struct SyncJob {
  PublishOptions options;
  SyncRules rules;
  /// It is called after the zone has been read, so that a slow run takes no newer run's changes for differences.
  std::function<Publication()> read_input;
  bool applies = false;
  /// Hold back the names, CAs and keys that are objected to, and send the rest.
  bool keeps_going = false;
  /// If the run stops, still send its revocations.
  bool sends_revocations_first = false;
  std::optional<std::string> backup_path = {};
  /// The pause that lets an overlapping run finish is between one and three times this long.
  Milliseconds pause_for_other_run{500};
};

/// Is told what a run finds and does, as it happens.
class SyncObserver {
 public:
  virtual ~SyncObserver() = default;

  /// Gets the run's first plan, before anything is sent. It may throw to stop the run.
  virtual void show_plan(const Publication& input, const Plan& plan) = 0;
  /// Gets the plan of the revocations alone, once the rest of the run has been stopped.
  virtual void show_revocations(const Plan& plan) = 0;
  virtual void errors(const std::vector<std::string>& messages) = 0;
  virtual void warnings(const std::vector<std::string>& messages) = 0;
};

/// Returns a sentence on what was sent. It throws if the run was stopped, if a guard or the host made it leave
/// something out, or if a revocation of the input is not served.
std::string run_sync(ZoneHost& host, const SyncJob& job, SyncObserver& observer);

/// Sends nothing and runs no guard. Returns whether the zone and the web server's files are as the input has them.
bool is_in_step(ZoneHost& host, const SyncJob& job, SyncObserver& observer);

}  // namespace certdir
