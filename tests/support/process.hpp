// Runs certdir and other programs from tests, and captures their output.
#pragma once

#include <string>

#include "tests/support/test.hpp"

namespace certdir::test {

/// How a program ended, and what it printed.
struct Run {
  int code = -1;
  std::string out;
  std::string err;

  /// Returns the value at a JSON pointer, such as "/results/0/kind", in one line of JSON output. A string is returned
  /// without its quotes.
  std::string json(const std::string& pointer, std::size_t line = 0) const;
  std::size_t json_size(const std::string& pointer, std::size_t line = 0) const;

  /// Compares the exit code, so that a failing CHECK(run == 3) also prints the program's messages.
  bool operator==(int expected) const { return code == expected; }
};

std::ostream& operator<<(std::ostream& stream, const Run& run);

/// A program that runs in the background. It is stopped by its process ID, and is killed if the test process dies.
class Process {
 public:
  explicit Process(const Strings& command, const std::string& input = "");
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  Run wait();
  bool running();
  void signal(int number) const;
  /// Returns what the program has printed so far.
  Run output() const;
  int pid() const { return pid_; }

 private:
  Folder files_;
  int pid_ = -1;
  int code_ = -1;
};

Run run(const Strings& command, const std::string& input = "");
/// Runs a program that must succeed, and returns its output.
std::string output_of(const Strings& command, const std::string& input = "");
/// Runs a bash script in `folder`. The script must succeed.
std::string shell(const Folder& folder, const std::string& script);
/// Runs the certdir program that was built.
Run certdir(const Strings& arguments, const std::string& input = "");

/// Returns the start of a command that uses the Python module and the library of this build.
Strings python_environment();

/// Returns the JSON reports of a lookup without the one field that moves with the clock.
std::string output_without_valid_until(const Run& run);

std::size_t open_files(int pid);
long resident_kib(int pid);

/// Polls `condition` for up to half a minute, and returns whether it became true.
bool eventually(const std::function<bool()>& condition);
/// Runs `work`, and returns the elapsed wall-clock time in seconds.
double seconds_for(const std::function<void()>& work);

}  // namespace certdir::test
