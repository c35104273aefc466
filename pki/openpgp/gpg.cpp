#include "pki/openpgp/gpg.hpp"

#include <condition_variable>
#include <mutex>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/files/paths.hpp"
#include "base/system/child_process.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "pki/openpgp/gpg_daemons.hpp"
#include "pki/openpgp/scratch_home.hpp"

namespace certdir {
namespace {

/// The time limit for operations on the user's own keyring, to which --timeout does not apply.
constexpr Milliseconds keyring_time = std::chrono::minutes(30);

/// Limits how many gpg processes run at once.
class GpgSlot {
 public:
  explicit GpgSlot(const Deadline& deadline) {
    std::unique_lock lock(mutex);
    if (!freed.wait_until(lock, deadline.end(), [] { return taken < max_gpg_processes(); }))
      throw local_failure("timed out: gpg was busy with other keys for {}", deadline.describe());
    ++taken;
  }
  GpgSlot(const GpgSlot&) = delete;
  GpgSlot& operator=(const GpgSlot&) = delete;
  ~GpgSlot() {
    const std::lock_guard lock(mutex);
    --taken;
    freed.notify_one();
  }

 private:
  static inline std::mutex mutex;
  static inline std::condition_variable freed;
  static inline std::size_t taken = 0;
};

/// gpg skips a packet or a key for which it lacks memory, as it does a damaged one, and only its message differs. A
/// line that quotes a user ID ends with a quotation mark, and so never matches.
void check_gpg_had_resources(const ProgramOutput& run) {
  for (const std::string_view line : split(run.errors, '\n')) {
    for (const char* cause : {"Cannot allocate memory", "Too many open files", "Too many open files in system",
                              "No space left on device", "Disk quota exceeded", "Input/output error"}) {
      if (line.ends_with(cause))
        throw local_failure("gpg lacks a resource ({}); check the limits, and that TMPDIR has free space",
                            printable(line));
    }
  }
}

/// Every run of gpg on keys starts here. An empty `home` is the user's own.
ProgramOutput run_gpg(const std::string& home, KeyringUse use, std::vector<std::string> arguments, ByteView input,
                      const Deadline& deadline) {
  std::vector<std::string> command{"gpg",  "--batch",     "--no-tty", "--disable-dirmngr",           "--charset",
                                   "utf8", "--status-fd", "3",        "--exit-on-status-write-error"};
  std::optional<GpgDaemonGuard> daemons;
  if (home.empty()) daemons.emplace(user_gnupg_home(), use);
  // gpg 2.4 goes on without its options if it cannot open their file, unless that file is named.
  if (!home.empty()) append(command, {"--homedir", home, "--options", home + "/gpg.conf"});
  append(command, std::move(arguments));
  const GpgSlot slot(deadline);
  ProgramOutput run = run_gnupg_program(std::move(command), input, deadline);
  check_gpg_had_resources(run);
  return run;
}

/// Returns the numbers of the last status line with this keyword. gpg's exit code says little, because it is not zero
/// even if only one signature is bad.
std::optional<std::vector<std::size_t>> status_numbers(const ProgramOutput& run, std::string_view keyword) {
  std::optional<std::vector<std::size_t>> numbers;
  for (const std::string_view line : split(run.status, '\n')) {
    const std::vector<std::string_view> fields = words(line);
    if (fields.size() < 2 || fields[1] != keyword) continue;
    numbers.emplace();
    for (const std::string_view field : std::span(fields).subspan(2))
      numbers->push_back(parse_number(field, 0xFFFFFFFF).value_or(0));
  }
  return numbers;
}

/// The fields of the status line IMPORT_RES.
struct ImportCounts {
  std::size_t considered, changes;

  static std::optional<ImportCounts> of(const ProgramOutput& run) {
    const auto numbers = status_numbers(run, "IMPORT_RES");
    if (!numbers || numbers->size() < 9) return std::nullopt;
    const std::vector<std::size_t>& count = *numbers;
    // New keys, user IDs, subkeys, signatures and revocations.
    return ImportCounts{count[0], count[2] + count[5] + count[6] + count[7] + count[8]};
  }
};

LocalFailure unfinished(const ProgramOutput& run, std::string_view hint) {
  return local_failure("gpg did not finish ({}); {}", printable(split(trim(run.errors), '\n').back()), hint);
}

}  // namespace

std::size_t max_gpg_processes() { return 2 * std::max<std::size_t>(core_count(), 2); }

Listing list_with_gpg(ByteView packets, Time now, const Deadline& deadline) {
  const ScratchHome home(now);
  const ProgramOutput run =
      run_gpg(home.path(), KeyringUse::read,
              {"--with-colons", "--with-fingerprint", "--import-options", "import-show", "--dry-run", "--import"},
              packets, deadline);
  const auto counts = ImportCounts::of(run);
  if (!counts) throw unfinished(run, "check that it runs, and that TMPDIR has free space");
  return {parse_gpg_listing(run.output), counts->considered};
}

Bytes Gpg::export_keys(const std::string& pattern) const {
  std::vector<std::string> arguments{"--no-armor", "--output", "-", "--export", "--"};
  if (!pattern.empty()) arguments.push_back(pattern);
  const ProgramOutput run = run_gpg(home_, KeyringUse::read, std::move(arguments), {}, Deadline(keyring_time));
  if (status_numbers(run, "FAILURE") || !status_numbers(run, "EXPORT_RES"))
    throw local_failure("gpg did not finish the export, so the keyring may be damaged; see what gpg --export says");
  return to_bytes(as_bytes(run.output));
}

std::vector<ListedKey> Gpg::list(const std::string& pattern) const {
  if (!is_folder(home_.empty() ? user_gnupg_home() : home_)) return {};
  const ProgramOutput run =
      run_gpg(home_, KeyringUse::read, {"--with-colons", "--with-fingerprint", "--list-keys", "--", pattern}, {},
              Deadline(keyring_time));
  std::vector<ListedKey> keys = parse_gpg_listing(run.output);
  // gpg's exit code is the same for a missing key as for a failure.
  const std::string no_such_key = "[GNUPG:] ERROR keylist.getkey 9\n";
  if (keys.empty() && !has_text(run.status, no_such_key) && run.exit_code != 0)
    throw unfinished(run, "see what gpg --list-keys says");
  return keys;
}

std::optional<ListedKey> Gpg::find(const Fingerprint& fingerprint) const {
  for (ListedKey& key : list("0x" + fingerprint.hex())) {
    if (key.fingerprint == fingerprint) return std::move(key);
  }
  return std::nullopt;
}

std::vector<ListedKey> Gpg::find_by_address(const std::string& address) const { return list("<" + address + ">"); }

Import Gpg::import(ByteView packets) const {
  const auto counts =
      ImportCounts::of(run_gpg(home_, KeyringUse::import, {"--import"}, packets, Deadline(keyring_time)));
  if (!counts || counts->considered == 0) return Import::failed;
  return counts->changes > 0 ? Import::changed : Import::unchanged;
}

}  // namespace certdir
