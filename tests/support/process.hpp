#pragma once

#include <string>

#include "tests/support/test.hpp"

namespace certdir::test {

/// How a program ended, and what it printed.
struct Run {
  int code = -1;
  std::string out;
  std::string err;

  /// A value in one line of JSON output, by a pointer such as "/results/0/kind". A string comes without its quotes.
  std::string json(const std::string& pointer, std::size_t line = 0) const;
  std::size_t json_size(const std::string& pointer, std::size_t line = 0) const;

  /// For CHECK(run == 3), which then shows the messages too.
  bool operator==(int expected) const { return code == expected; }
};

std::ostream& operator<<(std::ostream& stream, const Run& run);

/// A program that runs beside the test. It is stopped by its process ID, and dies with the test.
class Process {
 public:
  explicit Process(const Strings& command, const std::string& input = "");
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  Run wait();
  bool running();
  void signal(int number) const;
  /// What it has printed so far.
  Run output() const;
  int pid() const { return pid_; }

 private:
  Folder files_;
  int pid_ = -1;
  int code_ = -1;
};

Run run(const Strings& command, const std::string& input = "");
/// The output of a program that must succeed.
std::string output_of(const Strings& command, const std::string& input = "");
/// A bash script, in `folder`, that must succeed.
std::string shell(const Folder& folder, const std::string& script);
/// The built program.
Run certdir(const Strings& arguments, const std::string& input = "");

/// Polls for up to half a minute.
bool eventually(const std::function<bool()>& condition);
/// The wall time of `work`.
double seconds_for(const std::function<void()>& work);

}  // namespace certdir::test
