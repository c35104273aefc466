// Runs lookup --batch on a pipe that stays open, as a mail gateway does.
#pragma once

#include <optional>
#include <string>

#include "base/descriptor.hpp"
#include "tests/support/process.hpp"

namespace certdir::test {

class Gateway {
 public:
  explicit Gateway(const Strings& options);

  /// Returns the answer's line, which must come while the pipe is open.
  Run ask(const std::string& line);
  Run close();
  int pid() const { return process_.value().pid(); }

 private:
  Folder folder_;
  Descriptor pipe_;
  std::optional<Process> process_;
};

}  // namespace certdir::test
