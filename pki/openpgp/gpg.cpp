#include "pki/openpgp/gpg.hpp"

#include <gpgme.h>
#include <poll.h>

#include <array>
#include <cerrno>
#include <list>
#include <map>

#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/pipeline.hpp"
#include "pki/openpgp/gpg_daemons.hpp"
#include "pki/openpgp/scratch_home.hpp"

namespace certdir {
namespace {

using Context = Owned<gpgme_context, gpgme_release>;
using Data = Owned<gpgme_data, gpgme_data_release>;
using Key = Owned<_gpgme_key, gpgme_key_unref>;

/// The time limit for operations on the user's own keyring, to which --timeout does not apply.
constexpr Milliseconds keyring_time = std::chrono::minutes(30);

void check(gpgme_error_t status) {
  if (gpgme_err_code(status) == GPG_ERR_NO_ERROR) return;
  std::array<char, 200> reason{};
  gpgme_strerror_r(status, reason.data(), reason.size());
  throw failure("gpg failed: {}; check that GnuPG is installed and its home is in order", reason.data());
}

/// GPGME must be initialised once, before any other call.
const char* initialised_version() {
  static const char* const version = gpgme_check_version(nullptr);
  return version;
}

Context gpg_context(const std::string& home) {
  initialised_version();
  gpgme_ctx_t made = nullptr;
  check(gpgme_new(&made));
  Context context(made);
  check(gpgme_set_protocol(made, GPGME_PROTOCOL_OpenPGP));
  if (!home.empty()) check(gpgme_ctx_set_engine_info(context.get(), GPGME_PROTOCOL_OpenPGP, nullptr, home.c_str()));
  gpgme_set_offline(context.get(), 1);
  return context;
}

/// The result refers to `bytes` without copying them, so they must outlive it.
Data data_from(ByteView bytes) {
  initialised_version();
  gpgme_data_t made = nullptr;
  check(bytes.empty() ? gpgme_data_new(&made) : gpgme_data_new_from_mem(&made, as_text(bytes).data(), bytes.size(), 0));
  return Data(made);
}

Fingerprint fingerprint_from(const char* hex) {
  return Fingerprint::parse(hex != nullptr ? hex : "").value_or(Fingerprint());
}

ListedKey to_listed(const _gpgme_key& key) {
  ListedKey listed{fingerprint_from(key.fpr), key.revoked != 0, {}, {}, {}};
  for (gpgme_user_id_t id = key.uids; id != nullptr; id = id->next) {
    if (id->invalid == 0 && id->uid != nullptr) listed.user_ids.push_back({id->uid, id->revoked != 0});
  }
  if (key.subkeys == nullptr) return listed;
  const auto expiry = [](const _gpgme_subkey& part) {
    return part.expires > 0 ? std::optional(from_unix(part.expires)) : std::nullopt;
  };
  const auto capabilities = [](const _gpgme_subkey& part) {
    return ListedKey::Capabilities{part.can_encrypt != 0, part.can_sign != 0};
  };
  listed.expires = expiry(*key.subkeys);
  listed.can = capabilities(*key.subkeys);
  for (gpgme_subkey_t subkey = key.subkeys->next; subkey != nullptr; subkey = subkey->next) {
    if (subkey->invalid == 0)
      listed.subkeys.push_back(
          {fingerprint_from(subkey->fpr), expiry(*subkey), subkey->revoked != 0, capabilities(*subkey)});
  }
  return listed;
}

/// One run of gpg, driven by our own poll loop. GPGME's loop has no deadline, and it spins for ever when gpg exits
/// with input unread, because it overlooks the error on the pipe. Here that error reaches GPGME's handler.
class Operation {
 public:
  explicit Operation(const std::string& home, KeyringUse use = KeyringUse::read) : context_(gpg_context(home)) {
    if (home.empty()) daemons_.emplace(user_gnupg_home(), use);
    gpgme_io_cbs callbacks{add_watch, this, remove_watch, on_event, this};
    gpgme_set_io_cbs(context(), &callbacks);
    gpgme_set_status_cb(context(), on_status, this);
    check(gpgme_set_ctx_flag(context(), "full-status", "1"));
  }

  gpgme_ctx_t context() const { return context_.get(); }

  /// Returns the arguments of gpg's latest status line with this keyword. GPGME never sees gpg's exit code and
  /// overlooks most of its failures, but the status lines show them.
  std::optional<std::string> status_line(const std::string& keyword) const {
    const auto line = status_lines_.find(keyword);
    return line != status_lines_.end() ? std::optional(line->second) : std::nullopt;
  }

  /// Returns the operation's status.
  gpgme_error_t wait(const Deadline& deadline) {
    while (!done_) {
      if (deadline.passed()) gpgme_cancel(context());
      deadline.check();
      serve_pipes(deadline);
    }
    return status_;
  }

  std::vector<ListedKey> listed_keys() const {
    std::vector<ListedKey> listed;
    listed.reserve(keys_.size());
    for (const Key& key : keys_) listed.push_back(to_listed(*key));
    return listed;
  }

 private:
  struct Watch {
    pollfd pipe;
    gpgme_io_cb_t handler;
    void* handler_data;
  };

  void serve_pipes(const Deadline& deadline) {
    std::vector<pollfd> pipes;
    for (const Watch& watch : watches_) pipes.push_back(watch.pipe);
    if (poll(pipes.data(), pipes.size(), static_cast<int>(deadline.remaining().count())) < 0) {
      if (errno != EINTR) check(gpgme_error_from_syserror());
      return;
    }
    auto watch = watches_.begin();
    for (const pollfd& pipe : pipes) {
      if (pipe.revents != 0 && watch->pipe.fd >= 0) watch->handler(watch->handler_data, pipe.fd);
      ++watch;
    }
  }

  static gpgme_error_t add_watch(void* self, int fd, int reading, gpgme_io_cb_t handler, void* data,
                                 void** tag) noexcept {
    const auto events = static_cast<short>(reading != 0 ? POLLIN : POLLOUT);
    *tag = &static_cast<Operation*>(self)->watches_.emplace_back(Watch{{fd, events, 0}, handler, data});
    return 0;
  }

  static gpgme_error_t on_status(void* self, const char* keyword, const char* arguments) noexcept {
    static_cast<Operation*>(self)->status_lines_[keyword] = arguments;
    return 0;
  }

  static void remove_watch(void* tag) noexcept { static_cast<Watch*>(tag)->pipe.fd = -1; }

  static void on_event(void* data, gpgme_event_io_t type, void* detail) noexcept {
    auto& self = *static_cast<Operation*>(data);
    if (type == GPGME_EVENT_NEXT_KEY) self.keys_.emplace_back(static_cast<gpgme_key_t>(detail));
    if (type != GPGME_EVENT_DONE) return;
    self.done_ = true;
    if (const auto* end = static_cast<gpgme_io_event_done_data_t>(detail))
      self.status_ = end->err != 0 ? end->err : end->op_err;
  }

  std::optional<GpgDaemonGuard> daemons_;
  std::list<Watch> watches_;
  std::vector<Key> keys_;
  bool done_ = false;
  std::map<std::string, std::string> status_lines_;  // the latest line for each keyword
  gpgme_error_t status_ = 0;
  Context context_;  // last, since releasing it calls back into the members above
};

void require_gpg() {
  initialised_version();
  if (gpgme_engine_check_version(GPGME_PROTOCOL_OpenPGP) != 0) {
    throw installation_failure(
        "OpenPGP keys need GnuPG, and 'gpg --version' fails; install the gpg package, or mend your gpg.conf");
  }
}

}  // namespace

Listing list_with_gpg(ByteView packets, Time now, const Deadline& deadline) {
  require_gpg();
  const ScratchHome home(now);
  const Data data = data_from(packets);
  const BusyChildProcess gpg;
  Operation operation(home.path());
  check(gpgme_op_keylist_from_data_start(operation.context(), data.get(), 0));
  const auto counts = operation.wait(deadline) == 0 ? operation.status_line("IMPORT_RES") : std::nullopt;
  return {operation.listed_keys(), counts ? std::strtoul(counts->c_str(), nullptr, 10) : 0};
}

Gpg::Gpg(std::string home) : home_(std::move(home)) { require_gpg(); }

Bytes Gpg::export_keys(const std::string& pattern) const {
  Data data = data_from({});
  {
    Operation operation(home_);
    check(gpgme_op_export_start(operation.context(), pattern.c_str(), 0, data.get()));
    check(operation.wait(Deadline(keyring_time)));
    if (operation.status_line("FAILURE") || !operation.status_line("EXPORT_RES"))
      throw failure("gpg did not finish the export, so the keyring may be damaged; see what gpg --export says");
  }
  std::size_t size = 0;
  const Owned<char, gpgme_free> bytes(gpgme_data_release_and_get_mem(data.release(), &size));
  return bytes ? Bytes(bytes.get(), bytes.get() + size) : Bytes();
}

std::optional<ListedKey> Gpg::find(const Fingerprint& fingerprint) const {
  Operation operation(home_);
  check(gpgme_op_keylist_start(operation.context(), ("0x" + fingerprint.hex()).c_str(), 0));
  check(operation.wait(Deadline(keyring_time)));
  for (ListedKey& key : operation.listed_keys()) {
    if (key.fingerprint == fingerprint) return std::move(key);
  }
  return std::nullopt;
}

Import Gpg::import(ByteView packets) const {
  const Data data = data_from(packets);
  Operation operation(home_, KeyringUse::import);
  check(gpgme_op_import_start(operation.context(), data.get()));
  check(operation.wait(Deadline(keyring_time)));
  const _gpgme_op_import_result* result = gpgme_op_import_result(operation.context());
  if (result == nullptr) throw failure("gpg did not report on the import");
  if (result->considered == 0) return Import::failed;
  const int change_count =
      result->imported + result->new_user_ids + result->new_sub_keys + result->new_signatures + result->new_revocations;
  return change_count > 0 ? Import::changed : Import::unchanged;
}

std::string user_gnupg_home() {
  initialised_version();
  const char* home = gpgme_get_dirinfo("homedir");
  if (home == nullptr) throw failure("gpgconf does not name a GnuPG home; install the gpg package");
  return home;
}

std::string gnupg_system_folder() {
  initialised_version();
  const char* folder = gpgme_get_dirinfo("sysconfdir");
  return folder != nullptr ? folder : "/etc/gnupg";
}

std::string gpg_version() {
  const Context context = gpg_context("");
  for (gpgme_engine_info_t engine = gpgme_ctx_get_engine_info(context.get()); engine != nullptr;
       engine = engine->next) {
    if (engine->protocol == GPGME_PROTOCOL_OpenPGP && engine->version != nullptr) return engine->version;
  }
  throw installation_failure("gpg was not found; install GnuPG");
}

std::string gpgme_library_version() { return fmt::format("GPGME {}", initialised_version()); }

}  // namespace certdir
