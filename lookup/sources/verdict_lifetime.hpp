// Works out until when a verdict holds, from the things that it rests on.
#pragma once

#include <algorithm>
#include <optional>

#include "base/time.hpp"

namespace certdir {

class VerdictLifetime {
 public:
  /// `now` is the time of the verdict.
  explicit VerdictLifetime(Time now) : now_(now) {}

  void limit_to(Time end) { end_ = std::min(end_.value_or(end), std::max(end, now_)); }
  /// A period that has already ended limits nothing, and one that has yet to start changes the verdict when it does.
  void limit_to(const Validity& period) {
    if (period.not_yet_valid(now_)) limit_to(period.from);
    if (period.until && !period.expired(now_)) limit_to(*period.until);
  }
  /// A source that has failed may answer at any moment.
  void note_failed_source() { has_failed_source_ = true; }

  std::optional<Time> end() const { return has_failed_source_ ? std::nullopt : end_; }

 private:
  Time now_;
  std::optional<Time> end_;
  bool has_failed_source_ = false;
};

}  // namespace certdir
