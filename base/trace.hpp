// Prints what -v asks for: each DNS question and URL, with its server, time and outcome.
#pragma once

#include <string_view>

#include "base/time.hpp"

namespace certdir {

void enable_trace();
bool is_trace_enabled();
/// Prints one line for a request that began at `start`. It is safe to call from any thread.
void trace(std::string_view request, std::string_view outcome, Deadline::Clock::time_point start);

}  // namespace certdir
