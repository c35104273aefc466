// Lets a long job tell its caller how far it has got.
#pragma once

#include <functional>
#include <string>

namespace certdir {

/// Counts the finished items of one activity. The activity ends when this object is destroyed.
class Progress {
 public:
  using Advance = std::function<void(std::size_t items)>;
  /// The caller's function that is called when an activity starts. Any thread may call what it returns.
  using Observer = std::function<Advance(std::string activity)>;

  Progress(const Observer& observer, std::string activity)
      : advance_(observer ? observer(std::move(activity)) : Advance()) {}

  void advance(std::size_t items = 1) const {
    if (advance_) advance_(items);
  }

 private:
  Advance advance_;
};

}  // namespace certdir
