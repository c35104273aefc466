// Shows a progress line on the terminal, and writes messages without garbling that line.
#pragma once

#include <string>
#include <string_view>

#include "base/progress.hpp"

namespace certdir {

/// A Progress::Observer that shows a line on the standard error, if that is a terminal and the job takes over a second.
Progress::Advance show_progress(std::string activity);

/// Writes to the standard error, first erasing any progress line. It is safe to call from any thread.
void write_report(std::string_view text);

}  // namespace certdir
