#pragma once

#include <cstddef>
#include <functional>

namespace certdir {

/// Work done on several threads, with results taken in the order of the input, so that the number of threads
/// never shows in the output.
struct Pipeline {
  /// Takes a result. These run one at a time, in the order in which their tasks were handed out.
  using Delivery = std::function<void()>;
  /// Runs beside other tasks.
  using Task = std::function<Delivery()>;

  std::size_t threads = 1;
  /// How many tasks may be started and not yet delivered, which bounds memory. 0 means four for each thread.
  std::size_t window = 0;
  /// Called after the first exception, to wake a `next` that waits for input.
  std::function<void()> on_abort = {};

  /// Calls `next`, one call at a time, until it returns an empty task. An exception from any stage ends the run,
  /// after the results before it were delivered, and is rethrown here.
  void run(const std::function<Task()>& next) const;

  /// Runs `work` on consecutive slices [begin, end) of `count` items.
  void run_slices(std::size_t count, std::size_t slice,
                  const std::function<Delivery(std::size_t begin, std::size_t end)>& work) const;
};

/// The number of cores that this process may use.
std::size_t core_count();

}  // namespace certdir
