#include "api/fork_gate.hpp"

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace certdir {
namespace {

// A mutex or a condition variable would itself have to be mended in the child.
std::atomic<int> running_calls = 0, running_forks = 0;
thread_local int own_calls = 0;
constexpr std::chrono::microseconds polling_interval(200);

void before_fork() {
  ++running_forks;
  const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(250);
  while (running_calls > own_calls && std::chrono::steady_clock::now() < end)
    std::this_thread::sleep_for(polling_interval);
}

void in_parent() { --running_forks; }

void in_child() {
  running_forks = 0;
  running_calls = own_calls;
}

}  // namespace

RunningCall::RunningCall() {
  // fork() runs its handlers in the reverse order of their registration, so this one waits before those that were
  // registered when the library was loaded take their locks.
  [[maybe_unused]] static const int registered = pthread_atfork(before_fork, in_parent, in_child);
  for (++running_calls; running_forks > 0 && own_calls == 0; ++running_calls) {
    --running_calls;
    std::this_thread::sleep_for(polling_interval);
  }
  ++own_calls;
}

RunningCall::~RunningCall() {
  --own_calls;
  --running_calls;
}

}  // namespace certdir
