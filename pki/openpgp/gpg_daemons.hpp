// Keeps a run of gpg in the user's own GnuPG home from leaving gpg-agent or keyboxd running.
#pragma once

#include <string>
#include <vector>

#include "base/system/descriptor.hpp"

namespace certdir {

enum class KeyringUse { read, import };

/// gpg starts gpg-agent for an import, and from version 2.3 on it may start keyboxd for any use of the keyring. Neither
/// should stay running under the account of a cron job or a mail gateway. The destructor stops those that were not yet
/// running when the guard was made.
class GpgDaemonGuard {
 public:
  /// `home` is the user's own GnuPG home.
  GpgDaemonGuard(const std::string& home, KeyringUse use);
  GpgDaemonGuard(const GpgDaemonGuard&) = delete;
  GpgDaemonGuard& operator=(const GpgDaemonGuard&) = delete;
  ~GpgDaemonGuard();

 private:
  struct Daemon {
    std::string socket;
    const char* stop_command;
  };

  /// The home folder is locked, so that one certdir process does not stop a daemon that another one is using.
  Descriptor locked_home_;
  std::vector<Daemon> to_stop_;
};

}  // namespace certdir
