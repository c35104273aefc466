// Parses and formats times, and defines validity periods and deadlines.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>

namespace certdir {

using Seconds = std::chrono::seconds;
using Milliseconds = std::chrono::milliseconds;
using Time = std::chrono::time_point<std::chrono::system_clock, Seconds>;

inline Time from_unix(std::int64_t seconds) { return Time(Seconds(seconds)); }
inline std::int64_t to_unix(Time time) { return time.time_since_epoch().count(); }
Time system_time();
/// Returns the time on a clock that cannot be set, and that counts through a suspend.
Milliseconds time_since_boot();

/// Parses an ISO 8601 date, optionally with a time and an offset. Without an offset the time is UTC.
Time parse_time(std::string_view text);
/// Formats a time as 2026-01-31T12:00:00Z.
std::string format_time(Time time);
/// Formats a date as 2026-01-31.
std::string format_date(Time time);

/// Parses YYYYMMDDHHMMSS, the form that DNS uses. The year may have more than four digits.
std::optional<Time> parse_compact_time(std::string_view text);
std::string format_compact_time(Time time);

/// The validity period of an object. Both ends are inclusive.
struct Validity {
  Time from;
  std::optional<Time> until;

  bool expired(Time now) const { return until && now > *until; }
  bool not_yet_valid(Time now) const { return now < from; }
  bool covers(Time now) const { return !expired(now) && !not_yet_valid(now); }
};

/// The end of the time allowed for one operation, measured on a monotonic clock.
class Deadline {
 public:
  using Clock = std::chrono::steady_clock;

  /// Whoever no longer wants the operation's result can end it early through `cancellation`.
  explicit Deadline(Milliseconds allowed, Clock::time_point start = Clock::now(), std::stop_token cancellation = {})
      : allowed_(allowed), end_(start + allowed), cancellation_(std::move(cancellation)) {}

  /// Returns a deadline for one step of the operation, which ends after `share` or with the operation.
  Deadline share(Milliseconds share) const;

  bool is_share() const { return is_share_; }
  Milliseconds allowed() const { return allowed_; }
  Clock::time_point end() const { return end_; }
  Milliseconds remaining() const;
  bool passed() const { return Clock::now() >= end_; }
  /// Returns a phrase for messages, such as "the time limit of 10 s (--timeout)".
  std::string describe() const;
  /// Throws a failure once the time is up, or the operation is cancelled.
  void check() const;

  bool is_cancelled() const { return cancellation_.stop_requested(); }
  /// The failure is a local one, so that it is never cached or taken for a fact about a server.
  void check_not_cancelled() const;
  /// Returns how long a thread may wait before it has to look at this deadline again.
  Milliseconds until_next_check() const;

 private:
  Milliseconds allowed_;
  Clock::time_point end_;
  std::stop_token cancellation_;
  bool is_share_ = false;
};

}  // namespace certdir
