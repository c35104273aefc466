#include "cli/commands/shell_command.hpp"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>

#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/system/descriptor.hpp"

namespace certdir {

void run_shell_command(const std::string& command) {
  posix_spawnattr_t settings;
  posix_spawnattr_init(&settings);
  const Owned<posix_spawnattr_t, posix_spawnattr_destroy> owner(&settings);
  // This program ignores some signals, and the command would inherit that.
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGPIPE);
  sigaddset(&signals, SIGXFSZ);
  posix_spawnattr_setsigdefault(&settings, &signals);
  posix_spawnattr_setflags(&settings, POSIX_SPAWN_SETSIGDEF);

  std::string shell = "/bin/sh", option = "-c", text = command;
  const std::array<char*, 4> words{shell.data(), option.data(), text.data(), nullptr};
  pid_t child = 0;
  errno = posix_spawn(&child, shell.c_str(), nullptr, &settings, words.data(), environ);
  if (errno != 0) throw local_failure("cannot start the shell: {}", errno_text());
  int status = 0;
  while (waitpid(child, &status, 0) < 0) {
    if (errno != EINTR) throw local_failure("cannot wait for the command: {}", errno_text());
  }
  if (WIFSIGNALED(status)) throw local_failure("the command was ended by signal {}", WTERMSIG(status));
  if (WEXITSTATUS(status) != 0) throw local_failure("the command exited with status {}", WEXITSTATUS(status));
}

}  // namespace certdir
