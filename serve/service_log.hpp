// Writes the service's log on a thread of its own, so that a log which nobody reads holds up no answer.
#pragma once

#include <memory>
#include <string_view>

#include "base/log.hpp"

namespace certdir {

/// Lines beyond the limits are dropped and counted. Threads may share it.
class ServiceLog {
 public:
  /// `sink` may block for ever, and may outlive this object.
  explicit ServiceLog(Log::Callback sink);
  ServiceLog(const ServiceLog&) = delete;
  ServiceLog& operator=(const ServiceLog&) = delete;
  /// Waits up to a second for the last lines to be written.
  ~ServiceLog();

  /// It never blocks.
  void write(Log::Level level, std::string_view line) noexcept;
  std::uint64_t dropped_lines() const;

 private:
  struct Backlog;
  std::shared_ptr<Backlog> backlog_;
};

}  // namespace certdir
