// Runs another program, and collects what it writes, within a deadline.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "base/time.hpp"

namespace certdir {

/// What a program wrote before it exited.
struct ProgramOutput {
  /// This is unset if the program that embeds us has the system discard the statuses of its children.
  std::optional<int> exit_code;
  std::string output, errors;
  /// What it wrote to descriptor 3.
  std::string status;
};

/// Runs `command`, whose first word is sought in PATH, as a direct child that inherits no descriptor and no signal
/// setting. It throws a failure if the program cannot be started, dies of a signal, or is still running at the
/// deadline. However the call ends, the child is gone and has been waited for.
ProgramOutput run_program(std::vector<std::string> command, ByteView input, const Deadline& deadline);

}  // namespace certdir
