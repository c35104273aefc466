// Starts threads, and reports a lack of resources for one as a local failure.
#pragma once

#include <cstddef>
#include <system_error>
#include <thread>
#include <utility>

#include "base/error.hpp"
#include "base/system/blocked_signals.hpp"

namespace certdir {

/// Under ulimit -v, thread stacks can take all the address space. This throws a local failure unless there is room for
/// one more stack and for the thread's work. That room grows with the number of `earlier_threads`, which need memory
/// too.
void check_room_for_thread(std::size_t earlier_threads = 0);

/// A new thread calls this first. An allocator sets itself up for a thread at the thread's first allocation, and
/// jemalloc crashes if memory has run out by then, as it may have for a thread that is idle at first.
void make_first_allocation() noexcept;

/// Starts a thread that takes no signals.
template <typename Work>
std::thread start_thread(Work work) {
  check_room_for_thread();
  const AllSignalsBlocked blocked;
  try {
    return std::thread([work = std::move(work)]() mutable {
      make_first_allocation();
      work();
    });
  } catch (const std::system_error& error) {
    throw local_failure("cannot start a thread: {}", error.code().message());
  }
}

}  // namespace certdir
