// Starts threads, and reports a lack of resources for one as a local failure.
#pragma once

#include <cstddef>
#include <system_error>
#include <thread>
#include <utility>

#include "base/error.hpp"
#include "base/system/blocked_signals.hpp"

namespace certdir {

/// Under ulimit -v, thread stacks can take all the address space, and jemalloc crashes if a new thread's first
/// allocation fails. This throws a local failure unless there is room for one more stack and for the thread's work.
/// That room grows with the number of `earlier_threads`, which need memory too.
void check_room_for_thread(std::size_t earlier_threads = 0);

/// Starts a thread that takes no signals.
template <typename Work>
std::thread start_thread(Work work) {
  check_room_for_thread();
  const AllSignalsBlocked blocked;
  try {
    return std::thread(std::move(work));
  } catch (const std::system_error& error) {
    throw local_failure("cannot start a thread: {}", error.code().message());
  }
}

}  // namespace certdir
