#include "cli/commands/server_update.hpp"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <filesystem>

#include "base/files/file_lock.hpp"
#include "base/files/paths.hpp"
#include "base/owned.hpp"
#include "cli/output/console.hpp"

namespace certdir {

std::string writable_folder_of(const std::string& path) {
  std::string folder = std::filesystem::absolute(follow_symlinks(path)).parent_path();
  if (access((folder + "/.").c_str(), W_OK) != 0) {
    throw input_error("{}: cannot write there: {}; name a file in a folder that exists and is writable", path,
                      errno_text());
  }
  return folder;
}

Descriptor lock_output_folder(const std::string& folder) {
  return lock_path(folder, Deadline(std::chrono::minutes(2)));
}

AppliedPlan apply_output_plan(const OutputPlan& plan, const CrlUpdate& update) {
  AppliedPlan applied;
  for (const FileChange& change : plan.changes) {
    // The file that is to be removed may be the only one with a CRL that could not be written.
    if (!change.content && applied.has_failed) break;
    try {
      change.content ? write_output(*change.content, change.path) : remove_file(change.path);
      applied.has_changed = true;
    } catch (const std::runtime_error& error) {
      print_error(error.what());
      applied.has_failed = true;
    }
  }
  if (!applied.has_changed) return applied;
  for (const std::string& warning : plan.warnings) print_warning(warning);
  for (const Crl& crl : update.unknown_dropped)
    print_warning(fmt::format("the {} is dropped, since its CA is no longer asked for", describe(crl)));
  return applied;
}

void run_shell_command(const std::string& command, CommandOutput output) {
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
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  const Owned<posix_spawn_file_actions_t, posix_spawn_file_actions_destroy> actions_owner(&actions);
  if (output == CommandOutput::to_standard_error)
    posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);

  std::string shell = "/bin/sh", option = "-c", text = command;
  const std::array<char*, 4> words{shell.data(), option.data(), text.data(), nullptr};
  pid_t child = 0;
  errno = posix_spawn(&child, shell.c_str(), &actions, &settings, words.data(), environ);
  if (errno != 0) throw local_failure("cannot start the shell: {}", errno_text());
  int status = 0;
  while (waitpid(child, &status, 0) < 0) {
    if (errno != EINTR) throw local_failure("cannot wait for the command: {}", errno_text());
  }
  if (WIFSIGNALED(status)) throw local_failure("the command was ended by signal {}", WTERMSIG(status));
  if (WEXITSTATUS(status) != 0) throw local_failure("the command exited with status {}", WEXITSTATUS(status));
}

}  // namespace certdir
