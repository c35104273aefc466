#include "cli/keyring/user_keyring.hpp"

#include <gpgme.h>
#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <list>
#include <map>
#include <mutex>
#include <span>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/files/paths.hpp"
#include "base/owned.hpp"
#include "base/system/descriptor.hpp"
#include "base/text.hpp"
#include "pki/openpgp/gpg_daemons.hpp"
#include "pki/openpgp/gpg_support.hpp"
#include "pki/openpgp/keyring_export.hpp"
#include "pki/pem.hpp"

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
  Owned<_gpgme_key, gpgme_key_unref> native = {};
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

/// One run of gpg. It locks the home, so two must not exist at once. It polls gpg's pipes itself, because GPGME's own
/// wait for a listing has no time limit.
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
      Owned<_gpgme_key, gpgme_key_unref> key(static_cast<gpgme_key_t>(data));
      self.entries_.push_back(entry_for(*key));
      self.entries_.back().native = std::move(key);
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

/// Returns the list that GPGME wants, which ends in a null pointer.
std::vector<const char*> pattern_list(const std::vector<std::string>& patterns) {
  std::vector<const char*> list;
  list.reserve(patterns.size() + 1);
  for (const std::string& pattern : patterns) list.push_back(pattern.c_str());
  list.push_back(nullptr);
  return list;
}

Bytes export_packets(const std::vector<std::string>& patterns) {
  GpgmeData data = new_data();
  Operation exporting(KeyringUse::read);
  check(gpgme_op_export_ext_start(exporting.context(), pattern_list(patterns).data(), 0, data.get()));
  if (exporting.wait() != 0 || exporting.status("EXPORT_RES").empty())
    throw unfinished_gpg_run(exporting.messages(), "see what gpg --export says");
  const std::string text = take_text(std::move(data));
  // The user's gpg.conf may ask for armor.
  return text.starts_with(pem_begin) ? find_pem_blocks(text).at(0).decode() : to_bytes(as_bytes(text));
}

/// Types the next of the commands at each prompt of gpg --edit-key, and confirms each question.
gpgme_error_t answer_prompt(void* commands, const char* keyword, const char* /*prompt*/, int fd) {
  auto& remaining = *static_cast<std::span<const std::string>*>(commands);
  if (fd < 0) return 0;
  const bool is_question = std::string_view(keyword) == "GET_BOOL";
  if (!is_question && remaining.empty()) return gpgme_error(GPG_ERR_GENERAL);
  const std::string_view line = is_question ? std::string_view("y\n") : remaining.front();
  if (!is_question) remaining = remaining.subspan(1);
  return gpgme_io_writen(fd, line.data(), line.size()) == 0 ? 0 : gpgme_error_from_syserror();
}

Owned<_gpgme_key, gpgme_key_unref> find_native_key(const std::string& pattern) {
  Operation listing(KeyringUse::read);
  check(gpgme_op_keylist_start(listing.context(), pattern.c_str(), 0));
  if (listing.wait() != 0 || listing.entries().empty())
    throw unfinished_gpg_run(listing.messages(), "see what gpg --list-keys says");
  gpgme_key_ref(listing.entries().front().native.get());
  return Owned<_gpgme_key, gpgme_key_unref>(listing.entries().front().native.get());
}

void delete_user_ids(const std::string& pattern, const std::vector<std::string>& user_ids) {
  const auto key = find_native_key(pattern);
  std::vector<std::string> commands;
  for (gpgme_user_id_t user_id = key->uids; user_id != nullptr; user_id = user_id->next) {
    if (contains(user_ids, user_id->uid)) commands.push_back(fmt::format("uid {}\n", user_id->uidhash));
  }
  append(commands, {"deluid\n", "save\n"});
  std::span<const std::string> remaining = commands;
  const GpgmeData output = new_data();
  Operation editing(KeyringUse::import);
  check(gpgme_op_interact_start(editing.context(), key.get(), 0, answer_prompt, &remaining, output.get()));
  if (editing.wait() != 0 || !remaining.empty())
    throw unfinished_gpg_run(editing.messages(), "see what gpg --edit-key says");
}

}  // namespace

PgpContents export_keys(const std::vector<std::string>& patterns) {
  return is_folder(user_gnupg_home()) ? read_pgp_packets(export_packets(patterns)) : PgpContents();
}

std::vector<ListedKey> list(const std::vector<std::string>& patterns) {
  if (!is_folder(user_gnupg_home())) return {};
  // No status line ends a listing, so only an export, which has one, can show that gpg did not die in the middle of it.
  std::map<Fingerprint, std::size_t> exported_parts;
  for (const PgpKey& key : export_keys(patterns).keys)
    exported_parts[key.fingerprint] = key.user_ids.size() + key.subkeys.size();
  Operation listing(KeyringUse::read);
  check(gpgme_op_keylist_ext_start(listing.context(), pattern_list(patterns).data(), 0, 0));
  bool is_whole = listing.wait() == 0;
  const std::string no_such_key = fmt::format("keylist.getkey {}", static_cast<int>(GPG_ERR_NO_PUBKEY));
  if (listing.entries().empty() && !patterns.empty())
    is_whole = is_whole && listing.status("ERROR") == std::vector{no_such_key};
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

void import(ByteView packets) {
  set_up_gpgme();
  gpgme_data_t data = nullptr;
  check(gpgme_data_new_from_mem(&data, as_text(packets).data(), packets.size(), 0));
  const GpgmeData data_owner(data);
  Operation importing(KeyringUse::import);
  check(gpgme_op_import_start(importing.context(), data));
  importing.wait();
  if (importing.status("IMPORT_RES").empty())
    throw unfinished_gpg_run(importing.messages(),
                             fmt::format("check that {} exists and is writable", user_gnupg_home()));
}

void move_user_ids_to_end(const Fingerprint& key, const std::vector<std::string>& user_ids) {
  const Bytes backup = back_up_with_gpg(key);
  delete_user_ids("0x" + key.hex(), user_ids);
  restore_with_gpg(backup);
}

std::optional<std::string> warning_of_keyboxd() {
  if (gpg_is_at_least(2, 3) || !uses_keyboxd(user_gnupg_home())) return std::nullopt;
  return fmt::format(
      "{} is set up for keyboxd, and gpg {} wrote to its pubring, where a newer gpg will not look; put that gpg and "
      "its gpgconf first in PATH",
      user_gnupg_home(), gpg_version());
}

std::string gpgme_library_version() { return fmt::format("GPGME {}", gpgme_check_version(nullptr)); }

}  // namespace certdir::user_keyring
