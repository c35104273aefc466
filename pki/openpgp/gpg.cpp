#include "pki/openpgp/gpg.hpp"

#include <condition_variable>
#include <mutex>
#include <utility>

#include "base/containers.hpp"
#include "base/encoding.hpp"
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

/// gpg writes a colon, a backslash and each control character with the escapes of C.
std::string unescape_user_id(std::string_view field) {
  constexpr std::string_view letters = "nrfvb", controls = "\n\r\f\v\b";
  std::string text;
  for (std::size_t i = 0; i < field.size(); ++i) {
    if (field[i] != '\\' || ++i == field.size()) {
      text += field[std::min(i, field.size() - 1)];
    } else if (const auto byte = field[i] == 'x' ? from_hex(field.substr(i + 1, 2)) : std::nullopt) {
      text += as_text(*byte);
      i += 2;
    } else {
      const std::size_t known = letters.find(field[i]);
      text += known != std::string_view::npos ? controls[known] : field[i] == '0' ? '\0' : field[i];
    }
  }
  return text;
}

/// One line of the listing.
struct ColonRecord {
  explicit ColonRecord(std::string_view line) : fields(split(line, ':')) { fields.resize(12); }

  std::string_view type() const { return fields[0]; }
  bool is_invalid() const { return has_text(fields[1], "i"); }
  bool is_revoked() const { return has_text(fields[1], "r"); }
  std::optional<Time> expires() const {
    const auto seconds = parse_number(fields[6], 0xFFFFFFFF).value_or(0);
    return seconds > 0 ? std::optional(from_unix(static_cast<std::int64_t>(seconds))) : std::nullopt;
  }
  /// A user ID, or in an "fpr" record the fingerprint of the key or subkey before it.
  std::string_view name() const { return fields[9]; }
  /// Upper-case letters are left out, since they speak of the key together with its subkeys.
  ListedKey::Capabilities capabilities() const { return {has_text(fields[11], "e"), has_text(fields[11], "s")}; }

  std::vector<std::string_view> fields;
};

std::vector<ListedKey> parse_gpg_listing(std::string_view text) {
  std::vector<ListedKey> keys;
  Fingerprint* awaited_fingerprint = nullptr;
  for (const std::string_view line : split(text, '\n')) {
    const ColonRecord record(line);
    if (record.type() == "pub") {
      keys.push_back({{}, record.is_revoked(), record.expires(), {}, {}, record.capabilities()});
      awaited_fingerprint = &keys.back().fingerprint;
    } else if (keys.empty() || record.is_invalid()) {
      awaited_fingerprint = nullptr;
    } else if (record.type() == "sub") {
      keys.back().subkeys.push_back({{}, record.expires(), record.is_revoked(), record.capabilities()});
      awaited_fingerprint = &keys.back().subkeys.back().fingerprint;
    } else if (record.type() == "uid") {
      keys.back().user_ids.push_back({unescape_user_id(record.name()), record.is_revoked()});
    } else if (record.type() == "fpr" && awaited_fingerprint != nullptr) {
      *std::exchange(awaited_fingerprint, nullptr) = Fingerprint::parse(record.name()).value_or(Fingerprint());
    }
  }
  return keys;
}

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

/// Every run of gpg on keys starts here. An empty `home` is the user's own.
ProgramOutput run_gpg(const std::string& home, std::vector<std::string> arguments, ByteView input,
                      const Deadline& deadline) {
  std::vector<std::string> command{"gpg",  "--batch",     "--no-tty", "--disable-dirmngr",           "--charset",
                                   "utf8", "--status-fd", "3",        "--exit-on-status-write-error"};
  std::optional<GpgDaemonGuard> daemons;
  if (home.empty()) daemons.emplace(user_gnupg_home(), input.empty() ? KeyringUse::read : KeyringUse::import);
  // gpg 2.4 goes on without its options if it cannot open their file, unless that file is named.
  if (!home.empty()) append(command, {"--homedir", home, "--options", home + "/gpg.conf"});
  append(command, std::move(arguments));
  const GpgSlot slot(deadline);
  ProgramOutput run = run_gnupg_program(std::move(command), input, deadline);
  check_gpg_had_resources(run.errors);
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

Bytes run_export(const std::string& home, std::vector<std::string> options, const std::string& pattern) {
  append(options, {"--no-armor", "--output", "-", "--export", "--"});
  if (!pattern.empty()) options.push_back(pattern);
  const ProgramOutput run = run_gpg(home, std::move(options), {}, Deadline(keyring_time_limit));
  if (status_numbers(run, "FAILURE") || !status_numbers(run, "EXPORT_RES"))
    throw local_failure("gpg did not finish the export, so the keyring may be damaged; see what gpg --export says");
  return to_bytes(as_bytes(run.output));
}

}  // namespace

void check_gpg_had_resources(std::string_view messages) {
  // A line that quotes a user ID ends with a quotation mark, and so never matches.
  for (const std::string_view line : split(messages, '\n')) {
    for (const char* cause : {"Cannot allocate memory", "Too many open files", "Too many open files in system",
                              "No space left on device", "Disk quota exceeded", "Input/output error"}) {
      if (line.ends_with(cause))
        throw local_failure("gpg lacks a resource ({}); check the limits, and that TMPDIR has free space",
                            printable(line));
    }
  }
}

LocalFailure unfinished_gpg_run(std::string_view messages, std::string_view advice) {
  const std::string_view last_message = split(trim(messages), '\n').back();
  return local_failure("gpg did not finish ({}); {}",
                       last_message.empty() ? "it gave no reason" : printable(last_message), advice);
}

std::size_t max_gpg_processes() { return 2 * std::max<std::size_t>(core_count(), 2); }

Listing list_with_gpg(ByteView packets, Time now, const Deadline& deadline) {
  const ScratchHome home(now);
  const ProgramOutput run = run_gpg(
      home.path(), {"--with-colons", "--with-fingerprint", "--import-options", "import-show", "--dry-run", "--import"},
      packets, deadline);
  const auto counts = status_numbers(run, "IMPORT_RES");
  if (!counts || counts->empty())
    throw unfinished_gpg_run(run.errors, "check that it runs, and that TMPDIR has free space");
  return {parse_gpg_listing(run.output), counts->front()};
}

Bytes export_with_gpg(const std::string& home, const std::string& pattern) { return run_export(home, {}, pattern); }

Bytes back_up_with_gpg(const Fingerprint& key) {
  return run_export("", {"--export-options", "backup"}, "0x" + key.hex());
}

void restore_with_gpg(ByteView backup) {
  const ProgramOutput run =
      run_gpg("", {"--import-options", "restore", "--import"}, backup, Deadline(keyring_time_limit));
  if (!status_numbers(run, "IMPORT_RES")) throw unfinished_gpg_run(run.errors, "check that the keyring is writable");
}

}  // namespace certdir
