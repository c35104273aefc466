// Logs what the service refuses, and counts what it does for Prometheus.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <string>

#include "base/log.hpp"
#include "lookup/report.hpp"

namespace certdir {

/// Threads may share it. No metric names an address.
class Activity {
 public:
  explicit Activity(Log log) : log_(std::move(log)) {}

  const Log& log() const { return log_; }

  /// `protocol` is "ldap", "hkp" or "json". A verdict that is neither "accepted" nor "not found" is logged with its
  /// reason.
  void note_verdict(std::string_view protocol, const Report& report, bool is_cached);
  /// For a connection or a request that is turned down. `reason` is a fixed word, and `detail` is only logged.
  void note_rejection(std::string_view reason, std::string_view peer, std::string_view detail);

  std::string metrics() const;

  std::atomic<std::int64_t> ldap_connections = 0, http_connections = 0, lookups_in_flight = 0;

 private:
  Log log_;
  mutable std::mutex mutex_;
  std::map<std::pair<std::string_view, std::string_view>, std::uint64_t> verdicts_;
  std::map<std::string_view, std::uint64_t> rejections_;
  std::uint64_t cached_verdicts_ = 0;
};

}  // namespace certdir
