// Runs lookup --batch on a pipe that stays open, as a mail gateway does.
#pragma once

#include <optional>
#include <string>

#include "base/system/descriptor.hpp"
#include "tests/support/process.hpp"

namespace certdir::test {

class Gateway {
 public:
  /// `launcher` is a command that runs certdir, such as prlimit with its options.
  explicit Gateway(const Strings& options, const Strings& launcher = {});

  /// Returns the answer's line, which must come while the pipe is open.
  Run ask(const std::string& line) { return ask_all({line}); }
  /// Writes the lines at once, and returns their answers.
  Run ask_all(const Strings& lines);
  Run close();
  int pid() const { return process_.value().pid(); }

 private:
  Folder folder_;
  Descriptor pipe_;
  std::optional<Process> process_;
};

}  // namespace certdir::test
