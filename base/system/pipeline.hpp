// Runs tasks on several threads, and delivers their results in input order.
#pragma once

#include <cstddef>
#include <functional>

namespace certdir {

/// A parallel job. Its results are delivered in input order, so the output does not depend on the number of threads.
struct Pipeline {
  /// Consumes a task's result. Deliveries run one at a time, in the order in which their tasks were handed out.
  using Delivery = std::function<void()>;
  /// A task runs concurrently with other tasks, and returns the delivery of its result.
  using Task = std::function<Delivery()>;

  std::size_t threads = 1;
  /// Limits the tasks that are started but not yet delivered, which bounds memory. 0 means four for each thread.
  std::size_t window = 0;
  /// This is called after the first exception, to wake a `next` that is blocked waiting for input.
  std::function<void()> on_abort = {};
  /// If this is not 0, the run starts with only so many threads. It adds more, up to `threads`, if all of them have
  /// a task and yet leave over a third of the processors idle for some time. That suits tasks which may or may not wait
  /// for a network.
  std::size_t first_threads = 0;
  /// If this is false, results are delivered in the order in which their tasks end.
  bool is_ordered = true;

  /// Calls `next`, one call at a time, until it returns an empty task. An exception from any stage ends the run,
  /// after the results before it were delivered, and is rethrown here.
  void run(const std::function<Task()>& next) const;

  /// Runs `work` on consecutive slices [begin, end) of `count` items.
  void run_slices(std::size_t count, std::size_t slice,
                  const std::function<Delivery(std::size_t begin, std::size_t end)>& work) const;
};

/// Exists while a child process computes for this one. A pipeline then counts one more core as busy, and so does not
/// take the wait for that child as a wait for the network.
class BusyChildProcess {
 public:
  BusyChildProcess();
  BusyChildProcess(const BusyChildProcess&) = delete;
  BusyChildProcess& operator=(const BusyChildProcess&) = delete;
  ~BusyChildProcess();
};

/// The number of cores that this process may use.
std::size_t core_count();

}  // namespace certdir
