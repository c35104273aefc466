#include "pki/openpgp/gpg_daemons.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cerrno>
#include <filesystem>
#include <thread>

#include "base/time.hpp"
#include "pki/openpgp/gpg_installation.hpp"

namespace certdir {
namespace {

/// Waits for the last line of a reply in the Assuan protocol, which GnuPG's daemons speak, and returns whether it came.
/// Comments may come first, and a daemon that cannot finish its greeting reads no command.
bool await_assuan_reply(const Descriptor& connection) {
  std::string line;
  for (char c = 0; recv(connection.get(), &c, 1, 0) == 1;) {
    if (c != '\n') {
      line += c;
    } else if (line.starts_with("OK") || line.starts_with("ERR")) {
      return true;
    } else {
      line.clear();
    }
  }
  return false;
}

/// Returns whether a daemon listens on the socket at `path`, and gives it the command if so.
bool tell(const std::string& path, const std::string& command) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof address.sun_path) return false;
  path.copy(address.sun_path, path.size());
  const Descriptor connection(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval patience{.tv_sec = 10};
  const std::string line = command + '\n';
  if (setsockopt(connection.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) != 0 ||
      connect(connection.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0)
    return false;
  if (await_assuan_reply(connection) && send(connection.get(), line.data(), line.size(), MSG_NOSIGNAL) > 0)
    await_assuan_reply(connection);
  return true;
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
  const std::string agent = gpg_agent_socket();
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
