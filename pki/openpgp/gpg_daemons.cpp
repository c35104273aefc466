#include "pki/openpgp/gpg_daemons.hpp"

#include <fcntl.h>
#include <gpgme.h>
#include <sys/file.h>

#include <cerrno>
#include <filesystem>
#include <thread>

#include "base/owned.hpp"
#include "base/time.hpp"

namespace certdir {
namespace {

/// Returns whether a daemon listens on `socket` and received the command.
bool tell(const std::string& socket, const char* command) {
  gpgme_ctx_t made = nullptr;
  if (gpgme_new(&made) != 0) return false;
  const Owned<gpgme_context, gpgme_release> context(made);
  gpgme_error_t reply = 0;
  return gpgme_set_protocol(made, GPGME_PROTOCOL_ASSUAN) == 0 &&
         gpgme_ctx_set_engine_info(made, GPGME_PROTOCOL_ASSUAN, socket.c_str(), "") == 0 &&
         gpgme_op_assuan_transact_ext(made, command, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, &reply) == 0;
}

/// A daemon replies before it exits, and the next run of gpg must not connect to one that is on its way out.
void await_exit(const std::string& socket) {
  const Deadline deadline(Seconds(1));
  std::error_code ignored;
  while (std::filesystem::exists(socket, ignored) && !deadline.passed()) std::this_thread::sleep_for(Milliseconds(1));
}

/// Gives up after a while, so that one suspended process does not block all others for ever.
void lock(const Descriptor& folder) {
  const Deadline deadline(std::chrono::minutes(1));
  while (flock(folder.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK && !deadline.passed())
    std::this_thread::sleep_for(Milliseconds(5));
}

}  // namespace

GpgDaemonGuard::GpgDaemonGuard(const std::string& home, KeyringUse use)
    : locked_home_(open(home.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) {
  if (locked_home_) lock(locked_home_);
  const char* agent = gpgme_get_dirinfo("agent-socket");
  if (agent == nullptr) return;
  const std::string keyboxd = std::filesystem::path(agent).replace_filename("S.keyboxd");
  if (!tell(keyboxd, "NOP")) to_stop_.push_back({keyboxd, "KILLKEYBOXD"});
  // If systemd listens on the agent's socket, connecting starts the agent. So connect only if gpg will need the agent.
  if (use == KeyringUse::import && !tell(agent, "NOP")) to_stop_.push_back({agent, "KILLAGENT"});
}

GpgDaemonGuard::~GpgDaemonGuard() {
  for (const Daemon& daemon : to_stop_) {
    if (tell(daemon.socket, daemon.stop_command)) await_exit(daemon.socket);
  }
}

}  // namespace certdir
