// Passes warnings, and what -v asks for, to a callback of the program.
#pragma once

#include <functional>
#include <string_view>

#include "base/time.hpp"

namespace certdir {

/// Any thread may use a Log, so its callback must be safe for that. An exception from the callback is dropped.
class Log {
 public:
  /// A client gives only warnings and traces.
  enum class Level { error, warning, note, trace };
  /// `line` is safe to print, and has no line end.
  using Callback = std::function<void(Level, std::string_view line)>;

  /// Makes a log that drops everything.
  Log() = default;
  Log(Callback callback, bool is_verbose) : callback_(std::move(callback)), is_verbose_(is_verbose && callback_) {}

  void warn(std::string_view message) const noexcept;
  bool is_verbose() const { return is_verbose_; }
  /// Reports on a request that began at `start`, if the log is verbose.
  void trace(std::string_view request, std::string_view outcome, Deadline::Clock::time_point start) const noexcept;

 private:
  Callback callback_;
  bool is_verbose_ = false;
};

}  // namespace certdir
