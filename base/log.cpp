#include "base/log.hpp"

#include <fmt/format.h>

#include "base/unicode.hpp"

namespace certdir {

void Log::warn(std::string_view message) const noexcept {
  try {
    if (callback_) callback_(Level::warning, printable(message));
  } catch (...) {
    return;  // a lost message must not end a lookup
  }
}

void Log::trace(std::string_view request, std::string_view outcome, Deadline::Clock::time_point start) const noexcept {
  if (!is_verbose_) return;
  const auto elapsed = std::chrono::duration_cast<Milliseconds>(Deadline::Clock::now() - start);
  try {
    callback_(Level::trace, printable(fmt::format("{}: {} ({} ms)", request, outcome, elapsed.count())));
  } catch (...) {
    return;
  }
}

}  // namespace certdir
