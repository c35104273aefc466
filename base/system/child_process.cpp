#include "base/system/child_process.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <thread>

#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/system/descriptor.hpp"
#include "base/system/pipeline.hpp"

namespace certdir {
namespace {

/// The child's standard input, output and error, and its descriptor 3.
constexpr int stream_count = 4;
using Streams = std::array<Descriptor, stream_count>;

class Child {
 public:
  explicit Child(std::vector<std::string> command) : name_(command.at(0)) {
    Streams theirs;
    for (int i = 0; i < stream_count; ++i) connect(ours_.at(i), theirs.at(i));
    start(std::move(command), theirs);
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;

  ~Child() {
    // If the application has reaped the child itself, its process ID may belong to another by now.
    if (pid_ == 0 || waitpid(pid_, nullptr, WNOHANG) != 0) return;
    kill(pid_, SIGKILL);
    while (waitpid(pid_, nullptr, 0) < 0 && errno == EINTR) {
    }
  }

  ProgramOutput run(ByteView input, const Deadline& deadline) {
    ProgramOutput result;
    const std::array texts{&result.output, &result.errors, &result.status};
    while (ours_[1] || ours_[2] || ours_[3]) {
      if (input.empty()) ours_[0] = Descriptor();
      const std::array<pollfd, stream_count> ready = await_streams(deadline);
      if (ready[0].revents != 0) feed(input);
      for (int i = 1; i < stream_count; ++i) {
        if (ready.at(i).revents != 0) drain(ours_.at(i), *texts.at(i - 1));
      }
    }
    result.exit_code = await_exit(deadline);
    return result;
  }

 private:
  void check(int error_number) const {
    errno = error_number;
    if (errno == ENOENT || errno == EACCES || errno == ENOEXEC)
      throw installation_failure("cannot run {}: {}", name_, errno_text());
    if (errno != 0) throw local_failure("cannot run {}: {}", name_, errno_text());
  }

  /// A socket pair stands in for a pipe, because a write to it can be kept from raising SIGPIPE.
  void connect(Descriptor& ours, Descriptor& theirs) const {
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) check(errno);
    ours = Descriptor(ends[0]);
    theirs = Descriptor(ends[1]);
    // In the child, a low number would be overwritten before it has been copied to its place.
    if (theirs.get() >= stream_count) return;
    const int moved = fcntl(theirs.get(), F_DUPFD_CLOEXEC, stream_count);
    if (moved < 0) check(errno);
    theirs = Descriptor(moved);
  }

  void start(std::vector<std::string> command, const Streams& streams) {
    posix_spawn_file_actions_t actions;
    check(posix_spawn_file_actions_init(&actions));
    const Owned<posix_spawn_file_actions_t, posix_spawn_file_actions_destroy> actions_owner(&actions);
    for (int i = 0; i < stream_count; ++i) check(posix_spawn_file_actions_adddup2(&actions, streams.at(i).get(), i));
#ifdef __GLIBC__
    check(posix_spawn_file_actions_addclosefrom_np(&actions, stream_count));  // libunbound's sockets lack FD_CLOEXEC
#endif

    posix_spawnattr_t attributes;
    check(posix_spawnattr_init(&attributes));
    const Owned<posix_spawnattr_t, posix_spawnattr_destroy> attributes_owner(&attributes);
    sigset_t all, none;
    sigfillset(&all);
    sigemptyset(&none);
    sigdelset(&all, SIGHUP);  // keeps nohup working
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK);

    std::vector<char*> words(command.size() + 1, nullptr);
    for (std::size_t i = 0; i < command.size(); ++i) words[i] = command[i].data();
    // This keeps the messages in English, since some are looked for.
    std::string locale = "LC_ALL=C";
    std::vector<char*> variables{locale.data()};
    for (char** variable = environ; variable != nullptr && *variable != nullptr; ++variable) {
      if (!std::string_view(*variable).starts_with("LC_ALL=")) variables.push_back(*variable);
    }
    variables.push_back(nullptr);
    pid_t pid = 0;
    check(posix_spawnp(&pid, words[0], &actions, &attributes, words.data(), variables.data()));
    pid_ = pid;
  }

  void check_time(const Deadline& deadline) const {
    if (deadline.passed()) throw local_failure("timed out: {} did not finish within {}", name_, deadline.describe());
  }

  std::array<pollfd, stream_count> await_streams(const Deadline& deadline) const {
    check_time(deadline);
    std::array<pollfd, stream_count> streams{};
    for (int i = 0; i < stream_count; ++i)
      streams.at(i) = {ours_.at(i).get(), static_cast<short>(i == 0 ? POLLOUT : POLLIN), 0};
    if (poll(streams.data(), streams.size(), static_cast<int>(deadline.remaining().count())) < 0 && errno != EINTR)
      check(errno);
    return streams;
  }

  /// A program may exit without reading all of its input. Its output then shows how far it got.
  void feed(ByteView& input) const {
    const ssize_t count = send(ours_[0].get(), input.data(), input.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
    if (count >= 0) {
      input = input.subspan(static_cast<std::size_t>(count));
    } else if (errno == EPIPE || errno == ECONNRESET) {
      input = {};
    } else if (errno != EAGAIN && errno != EINTR) {
      check(errno);
    }
  }

  void drain(Descriptor& stream, std::string& text) const {
    std::array<char, 16384> buffer;  // recv() fills the part that is used
    const ssize_t count = recv(stream.get(), buffer.data(), buffer.size(), MSG_DONTWAIT);
    if (count > 0) text.append(buffer.data(), static_cast<std::size_t>(count));
    if (count == 0) stream = Descriptor();
    if (count < 0 && errno != EAGAIN && errno != EINTR) check(errno);
  }

  /// The child has closed its streams, so it is about to exit.
  std::optional<int> await_exit(const Deadline& deadline) {
    int status = 0;
    pid_t ended = 0;
    for (std::chrono::microseconds pause(20); (ended = waitpid(pid_, &status, WNOHANG)) == 0; pause += pause / 4) {
      check_time(deadline);
      std::this_thread::sleep_for(pause);
    }
    pid_ = 0;
    if (ended < 0) return std::nullopt;
    if (WIFSIGNALED(status)) throw local_failure("{} was ended by signal {}", name_, WTERMSIG(status));
    return WEXITSTATUS(status);
  }

  const BusyChildProcess busy_;
  std::string name_;
  Streams ours_;
  pid_t pid_ = 0;
};

}  // namespace

ProgramOutput run_program(std::vector<std::string> command, ByteView input, const Deadline& deadline) {
  return Child(std::move(command)).run(input, deadline);
}

}  // namespace certdir
