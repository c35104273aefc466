// Sets up what belongs to the whole process, and so to the program alone: its standard streams, signals and limits.
#pragma once

namespace certdir {

/// Call this first, before any thread is started.
void set_up_process();

}  // namespace certdir
