#include "base/trace.hpp"

#include <atomic>

#include "base/error.hpp"
#include "base/progress.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

std::atomic<bool> enabled = false;

}  // namespace

void enable_trace() { enabled = true; }

bool is_trace_enabled() { return enabled; }

void trace(std::string_view request, std::string_view outcome, Deadline::Clock::time_point start) {
  if (!enabled) return;
  const auto elapsed = std::chrono::duration_cast<Milliseconds>(Deadline::Clock::now() - start);
  write_report(printable(fmt::format("* {}: {} ({} ms)", request, outcome, elapsed.count())) + '\n');
}

}  // namespace certdir
