#include "cli/process.hpp"

#include <fcntl.h>
#include <semaphore.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdlib>
#include <thread>

#include "base/files/temporary.hpp"
#include "base/system/descriptor.hpp"
#include "base/system/threads.hpp"
#include "pki/x509/fast_decoding.hpp"

namespace certdir {
namespace {

sem_t signal_arrived;
std::atomic<int> ending_signal = 0;

void on_ending_signal(int number) {
  ending_signal = number;
  sem_post(&signal_arrived);
}

/// Removing files is not async-signal-safe, so the handler only wakes a thread, which then ends the program.
void remove_temporary_paths_on_signal() {
  sem_init(&signal_arrived, 0, 0);
  start_thread([] {
    while (ending_signal == 0) sem_wait(&signal_arrived);
    remove_temporary_paths_before_exit();
    std::signal(ending_signal, SIG_DFL);
    kill(getpid(), ending_signal);  // this thread blocks all signals, so another one takes it
    // The kernel drops that signal if this is the first process of a container.
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    std::_Exit(128 + ending_signal);
  }).detach();
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    if (std::signal(number, on_ending_signal) == SIG_IGN) std::signal(number, SIG_IGN);  // keeps nohup working
  }
}

/// Otherwise the next file or socket that is opened would become that stream. Input and output are opened the wrong way
/// round, so that using them still fails. Messages are just dropped.
void occupy_closed_standard_streams() {
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", fd == STDOUT_FILENO ? O_RDONLY : O_WRONLY) != fd)
      throw local_failure("a standard stream is closed, and /dev/null cannot take its place: {}", errno_text());
  }
}

/// Each DNS question in flight has a socket, so a large batch needs more than the usual soft limit.
void raise_open_file_limit() {
  constexpr rlim_t wanted = 16'384;
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= wanted) return;
  limit.rlim_cur = std::min(limit.rlim_max, wanted);
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

void set_up_process() {
  occupy_closed_standard_streams();
  // A closed pipe or a file size limit must come back as a failed write, so that it is reported and cleaned up.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  // A supervisor may have ignored this signal for us, and then no child process would leave an exit status.
  std::signal(SIGCHLD, SIG_DFL);
  remove_temporary_paths_on_signal();
  raise_open_file_limit();
  may_borrow_openssl_provider = true;
}

}  // namespace certdir
