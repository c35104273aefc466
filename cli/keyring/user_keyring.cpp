#include "cli/keyring/user_keyring.hpp"

#include <gpgme.h>
#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <list>
#include <map>
#include <mutex>

#include "base/error.hpp"
#include "base/files/paths.hpp"
#include "base/owned.hpp"
#include "base/system/descriptor.hpp"
#include "base/text.hpp"
#include "pki/openpgp/gpg_daemons.hpp"
#include "pki/openpgp/pgp_reader.hpp"

namespace certdir::user_keyring {
namespace {

using GpgmeContext = Owned<gpgme_context, gpgme_release>;
using GpgmeData = Owned<gpgme_data, gpgme_data_release>;

void check(gpgme_error_t error) {
  if (error != 0) throw local_failure("GPGME cannot run gpg: {}", gpgme_strerror(error));
}

/// This has to come before any other call of GPGME.
void set_up_gpgme() {
  static std::once_flag is_set_up;
  gpg_version();  // this says what to install if gpg is missing
  std::call_once(is_set_up, [] {
    // GPGME then runs the first gpg in PATH, which also verifies the keys, and not the one that gpgconf names.
    gpgme_set_global_flag("disable-gpgconf", "1");
    gpgme_check_version(nullptr);
  });
}

GpgmeContext new_context() {
  set_up_gpgme();
  gpgme_ctx_t context = nullptr;
  check(gpgme_new(&context));
  return GpgmeContext(context);
}

GpgmeData new_data() {
  set_up_gpgme();
  gpgme_data_t data = nullptr;
  check(gpgme_data_new(&data));
  return GpgmeData(data);
}

std::string take_text(GpgmeData data) {
  std::size_t size = 0;
  const Owned<char, gpgme_free> text(gpgme_data_release_and_get_mem(data.release(), &size));
  return text ? std::string(text.get(), size) : "";
}

/// A key, and the number of user IDs and subkeys that gpg listed for it, whether they are valid or not.
struct ListingEntry {
  ListedKey key;
  std::size_t parts = 0;
};

/// User IDs and subkeys without a valid self-signature are left out.
ListingEntry entry_for(const _gpgme_key& key) {
  std::size_t count = 0;
  std::vector<ListedKey::Subkey> parts;
  for (gpgme_subkey_t part = key.subkeys; part != nullptr; part = part->next) {
    count += part != key.subkeys ? 1 : 0;
    if (part->invalid && part != key.subkeys) continue;
    parts.push_back({Fingerprint::parse(part->fpr != nullptr ? part->fpr : "").value_or(Fingerprint()),
                     part->expires != 0 ? std::optional(from_unix(part->expires)) : std::nullopt,
                     part->revoked != 0,
                     {part->can_encrypt != 0, part->can_sign != 0}});
  }
  const ListedKey::Subkey& primary = parts.at(0);
  ListedKey listed{primary.fingerprint, primary.revoked, primary.expires, {}, {parts.begin() + 1, parts.end()},
                   primary.can};
  for (gpgme_user_id_t user_id = key.uids; user_id != nullptr; user_id = user_id->next, ++count) {
    if (!user_id->invalid) listed.user_ids.push_back({user_id->uid, user_id->revoked != 0});
  }
  return {std::move(listed), count};
}

/// One run of gpg. It polls gpg's pipes itself, because GPGME's own wait for a listing has no time limit.
class Operation {
 public:
  explicit Operation(KeyringUse use) : daemons_(user_gnupg_home(), use), context_(new_context()) {
    gpgme_set_offline(context(), 1);
    check(gpgme_set_ctx_flag(context(), "full-status", "1"));
    gpgme_set_status_cb(context(), on_status, this);
    gpgme_io_cbs callbacks{add_pipe, this, remove_pipe, on_event, this};
    gpgme_set_io_cbs(context(), &callbacks);
  }

  gpgme_ctx_t context() const { return context_.get(); }

  /// Waits until gpg has closed its pipes, and returns GPGME's verdict on the run.
  gpgme_error_t wait() {
    const Deadline deadline(keyring_time_limit);
    while (!outcome_) {
      if (deadline.passed())
        throw local_failure("timed out: gpg did not finish with your keyring; see what holds its lock");
      serve_pipes(deadline);
    }
    if (exception_) std::rethrow_exception(exception_);
    check_gpg_had_resources(messages());
    return *outcome_;
  }

  /// Returns the arguments of each status line with this keyword.
  const std::vector<std::string>& status(const std::string& keyword) { return status_lines_[keyword]; }
  const std::vector<ListingEntry>& entries() const { return entries_; }

  /// Returns what gpg has logged.
  std::string messages() const {
    GpgmeData data = new_data();
    gpgme_op_getauditlog_start(context(), data.get(), GPGME_AUDITLOG_DIAG);  // it fails if the log is empty
    return take_text(std::move(data));
  }

 private:
  struct Pipe {
    pollfd poll;
    gpgme_io_cb_t serve;
    void* serve_data;
  };

  void serve_pipes(const Deadline& deadline) {
    std::vector<pollfd> ready;
    for (const Pipe& pipe : pipes_) ready.push_back(pipe.poll);
    if (poll(ready.data(), ready.size(), static_cast<int>(deadline.remaining().count())) < 0 && errno != EINTR)
      throw local_failure("cannot wait for gpg: {}", errno_text());
    auto pipe = pipes_.begin();
    for (const pollfd& one : ready) {
      // Serving one pipe can remove the others.
      if (one.revents != 0 && pipe->poll.fd >= 0) pipe->serve(pipe->serve_data, one.fd);
      ++pipe;
    }
  }

  /// No exception may pass through GPGME, so wait() throws it later.
  template <typename Work>
  static gpgme_error_t guarded(void* operation, Work work) noexcept {
    Operation& self = *static_cast<Operation*>(operation);
    try {
      work(self);
      return 0;
    } catch (...) {
      self.exception_ = std::current_exception();
      return gpgme_error(GPG_ERR_ENOMEM);
    }
  }

  static gpgme_error_t add_pipe(void* operation, int fd, int is_for_reading, gpgme_io_cb_t serve, void* data,
                                void** tag) {
    const auto events = static_cast<short>(is_for_reading != 0 ? POLLIN : POLLOUT);
    return guarded(operation, [&](Operation& self) {
      *tag = &self.pipes_.emplace_back(Pipe{{fd, events, 0}, serve, data});
    });
  }

  static void remove_pipe(void* tag) { static_cast<Pipe*>(tag)->poll.fd = -1; }

  static void on_event(void* operation, gpgme_event_io_t type, void* data) {
    guarded(operation, [&](Operation& self) {
      if (type == GPGME_EVENT_DONE) self.outcome_ = static_cast<gpgme_io_event_done_data*>(data)->err;
      if (type != GPGME_EVENT_NEXT_KEY) return;
      const Owned<_gpgme_key, gpgme_key_unref> key(static_cast<gpgme_key_t>(data));
      self.entries_.push_back(entry_for(*key));
    });
  }

  static gpgme_error_t on_status(void* operation, const char* keyword, const char* arguments) {
    return guarded(operation, [&](Operation& self) { self.status_lines_[keyword].emplace_back(arguments); });
  }

  GpgDaemonGuard daemons_;
  std::list<Pipe> pipes_;
  std::map<std::string, std::vector<std::string>> status_lines_;
  std::vector<ListingEntry> entries_;
  std::optional<gpgme_error_t> outcome_;
  std::exception_ptr exception_;
  /// This is the last member, because releasing it calls back into the others.
  GpgmeContext context_;
};

/// Returns how many user IDs and subkeys each key that matches has. No status line ends a listing, so only an export,
/// which has one, can show that gpg did not die in the middle of the listing.
std::map<Fingerprint, std::size_t> count_parts_by_export(const std::string& pattern) {
  GpgmeData data = new_data();
  Operation exporting(KeyringUse::read);
  check(gpgme_op_export_start(exporting.context(), pattern.c_str(), 0, data.get()));
  if (exporting.wait() != 0 || exporting.status("EXPORT_RES").empty())
    throw unfinished_gpg_run(exporting.messages(), "see what gpg --export says");
  std::map<Fingerprint, std::size_t> counts;
  for (const PgpKey& key : read_pgp_packets(as_bytes(take_text(std::move(data)))).keys)
    counts[key.fingerprint] = key.user_ids.size() + key.subkeys.size();
  return counts;
}

}  // namespace

std::vector<ListedKey> list(const std::string& pattern) {
  if (!is_folder(user_gnupg_home())) return {};
  const std::map<Fingerprint, std::size_t> exported_parts = count_parts_by_export(pattern);
  Operation listing(KeyringUse::read);
  check(gpgme_op_keylist_start(listing.context(), pattern.c_str(), 0));
  bool is_whole = listing.wait() == 0;
  const std::string no_such_key = fmt::format("keylist.getkey {}", static_cast<int>(GPG_ERR_NO_PUBKEY));
  if (listing.entries().empty()) is_whole = is_whole && listing.status("ERROR") == std::vector{no_such_key};
  std::vector<ListedKey> keys;
  std::size_t whole_keys = 0;
  for (const ListingEntry& entry : listing.entries()) {
    const auto exported = exported_parts.find(entry.key.fingerprint);
    whole_keys += exported != exported_parts.end() && entry.parts >= exported->second ? 1 : 0;
    keys.push_back(entry.key);
  }
  if (!is_whole || whole_keys < exported_parts.size())
    throw unfinished_gpg_run(listing.messages(), "see what gpg --list-keys says");
  return keys;
}

std::optional<ListedKey> find(const Fingerprint& fingerprint) {
  for (ListedKey& key : list("0x" + fingerprint.hex())) {
    if (key.fingerprint == fingerprint) return std::move(key);
  }
  return std::nullopt;
}

Import import(ByteView packets) {
  set_up_gpgme();
  gpgme_data_t data = nullptr;
  check(gpgme_data_new_from_mem(&data, as_text(packets).data(), packets.size(), 0));
  const GpgmeData data_owner(data);
  Operation importing(KeyringUse::import);
  check(gpgme_op_import_start(importing.context(), data));
  const gpgme_error_t error = importing.wait();
  if (importing.status("IMPORT_RES").empty())
    throw unfinished_gpg_run(importing.messages(),
                             fmt::format("check that {} exists and is writable", user_gnupg_home()));
  const _gpgme_op_import_result* result = gpgme_op_import_result(importing.context());
  if (error != 0 || result == nullptr || result->considered == 0) return Import::failed;
  const int changes =
      result->imported + result->new_user_ids + result->new_sub_keys + result->new_signatures + result->new_revocations;
  return changes > 0 ? Import::changed : Import::unchanged;
}

std::string gpgme_library_version() { return fmt::format("GPGME {}", gpgme_check_version(nullptr)); }

}  // namespace certdir::user_keyring
