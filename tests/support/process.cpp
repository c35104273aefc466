#include "tests/support/process.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <thread>

#include "base/text.hpp"

namespace certdir::test {
namespace {

nlohmann::json json_at(const Run& run, const std::string& pointer, std::size_t line) {
  INFO(run);
  return nlohmann::json::parse(lines_of(run.out).at(line)).at(nlohmann::json::json_pointer(pointer));
}

int exit_code(int status) { return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status); }

}  // namespace

std::string Run::json(const std::string& pointer, std::size_t line) const {
  const nlohmann::json value = json_at(*this, pointer, line);
  return value.is_string() ? value.get<std::string>() : value.dump();
}

std::size_t Run::json_size(const std::string& pointer, std::size_t line) const {
  return json_at(*this, pointer, line).size();
}

std::ostream& operator<<(std::ostream& stream, const Run& run) {
  return stream << "exit code " << run.code << "\n" << run.err.substr(0, 3000) << run.out.substr(0, 300) << "\n";
}

Process::Process(const Strings& command, const std::string& input) {
  const Strings streams{files_.write("in", input), files_.write("out", ""), files_.write("err", "")};
  std::vector<char*> arguments;
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);
  pid_ = fork();
  if (pid_ == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    std::signal(SIGPIPE, SIG_DFL);
    for (int fd = 0; fd < 3; ++fd)
      dup2(open(streams[fd].c_str(), O_CLOEXEC | (fd == 0 ? O_RDONLY : O_WRONLY | O_APPEND)), fd);
    execvp(arguments[0], arguments.data());
    dprintf(2, "cannot run %s; scripts/test installs it\n", arguments[0]);
    _exit(127);
  }
  REQUIRE(pid_ > 0);
}

Process::~Process() {
  if (!running()) return;
  signal(SIGTERM);
  if (!eventually([this] { return !running(); })) signal(SIGKILL);
}

bool Process::running() {
  int status = 0;
  if (code_ < 0 && waitpid(pid_, &status, WNOHANG) == pid_) code_ = exit_code(status);
  return code_ < 0;
}

Run Process::wait() {
  int status = 0;
  if (code_ < 0 && waitpid(pid_, &status, 0) == pid_) code_ = exit_code(status);
  return output();
}

void Process::signal(int number) const {
  if (code_ < 0) kill(pid_, number);
}

Run Process::output() const { return {code_, slurp(files_ / "out"), slurp(files_ / "err")}; }

Run run(const Strings& command, const std::string& input) { return Process(command, input).wait(); }

std::string output_of(const Strings& command, const std::string& input) {
  const Run result = run(command, input);
  INFO(join(command, " "));
  REQUIRE(result == 0);
  return result.out;
}

std::string shell(const Folder& folder, const std::string& script) {
  return output_of({"bash", "-euo", "pipefail", "-c", "cd \"$0\"; " + script, folder.path()});
}

Run certdir(const Strings& arguments, const std::string& input) {
  return run(Strings{program_folder() + "/certdir"} + arguments, input);
}

bool eventually(const std::function<bool()>& condition) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > end) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return true;
}

Strings python_environment() {
  return {"env", "PYTHONDONTWRITEBYTECODE=1", "PYTHONPATH=" + source_path("api/python"),
          "CERTDIR_LIBRARY=" + program_folder() + "/libcertdir.so.1"};
}

std::string output_without_valid_until(const Run& run) {
  std::string text;
  for (const std::string& line : lines_of(run.out)) {
    nlohmann::ordered_json report = nlohmann::ordered_json::parse(line);
    report.erase("valid_until");
    text += report.dump() + '\n';
  }
  return text;
}

std::size_t open_files(int pid) {
  return static_cast<std::size_t>(
      std::distance(std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", pid)), {}));
}

long resident_kib(int pid) {
  return std::stol(lines_with(slurp(fmt::format("/proc/{}/status", pid)), "VmRSS").substr(6));
}

double seconds_for(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

}  // namespace certdir::test
