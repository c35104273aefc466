// Logs what the service refuses, and counts what it does for Prometheus.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <string>

#include "base/log.hpp"
#include "serve/service_log.hpp"
#include "serve/verdict.hpp"

namespace certdir {

/// Threads may share it. No metric names an address.
class Activity {
 public:
  explicit Activity(ServiceLog& log) : service_log_(log), log_(log_callback(), false) {}

  const Log& log() const { return log_; }
  Log::Callback log_callback() const;

  /// A verdict that is neither "accepted" nor "not found" is logged with its reason.
  void note_verdict(Protocol protocol, const Verdict& verdict, bool is_cached) noexcept;
  /// For a connection or a request that is turned down. `reason` is a fixed word, and `detail` is only logged.
  void note_rejection(std::string_view reason, std::string_view peer, std::string_view detail);

  std::string metrics() const;

  std::atomic<std::int64_t> ldap_connections = 0, http_connections = 0, lookups_in_flight = 0;

 private:
  ServiceLog& service_log_;
  Log log_;
  mutable std::mutex mutex_;
  std::map<std::pair<std::string_view, std::string_view>, std::uint64_t> verdicts_;
  std::map<std::string_view, std::uint64_t> rejections_;
  std::uint64_t cached_verdicts_ = 0;
};

}  // namespace certdir
