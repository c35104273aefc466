#include "pki/openpgp/gpg.hpp"

#include "base/child_process.hpp"
#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "pki/openpgp/gpg_daemons.hpp"
#include "pki/openpgp/scratch_home.hpp"

namespace certdir {
namespace {

/// The time limit for operations on the user's own keyring, to which --timeout does not apply.
constexpr Milliseconds keyring_time = std::chrono::minutes(30);

/// Every run of gpg on keys starts here. An empty `home` is the user's own.
ProgramOutput run_gpg(const std::string& home, KeyringUse use, std::vector<std::string> arguments, ByteView input,
                      const Deadline& deadline) {
  gpg_version();  // which says what to install, if gpg is missing
  std::vector<std::string> command{"gpg",  "--batch",     "--no-tty", "--disable-dirmngr",           "--charset",
                                   "utf8", "--status-fd", "3",        "--exit-on-status-write-error"};
  std::optional<GpgDaemonGuard> daemons;
  if (home.empty()) daemons.emplace(user_gnupg_home(), use);
  if (!home.empty()) append(command, {"--homedir", home});
  append(command, std::move(arguments));
  return run_program(std::move(command), input, deadline);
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

}  // namespace

Listing list_with_gpg(ByteView packets, Time now, const Deadline& deadline) {
  const ScratchHome home(now);
  const ProgramOutput run =
      run_gpg(home.path(), KeyringUse::read,
              {"--with-colons", "--with-fingerprint", "--import-options", "import-show", "--dry-run", "--import"},
              packets, deadline);
  const auto counts = ImportCounts::of(run);
  return {parse_gpg_listing(run.output), counts ? counts->considered : 0};
}

Bytes Gpg::export_keys(const std::string& pattern) const {
  std::vector<std::string> arguments{"--no-armor", "--output", "-", "--export", "--"};
  if (!pattern.empty()) arguments.push_back(pattern);
  const ProgramOutput run = run_gpg(home_, KeyringUse::read, std::move(arguments), {}, Deadline(keyring_time));
  if (status_numbers(run, "FAILURE") || !status_numbers(run, "EXPORT_RES"))
    throw failure("gpg did not finish the export, so the keyring may be damaged; see what gpg --export says");
  return to_bytes(as_bytes(run.output));
}

std::optional<ListedKey> Gpg::find(const Fingerprint& fingerprint) const {
  const ProgramOutput run =
      run_gpg(home_, KeyringUse::read, {"--with-colons", "--with-fingerprint", "--list-keys", "0x" + fingerprint.hex()},
              {}, Deadline(keyring_time));
  for (ListedKey& key : parse_gpg_listing(run.output)) {
    if (key.fingerprint == fingerprint) return std::move(key);
  }
  return std::nullopt;
}

Import Gpg::import(ByteView packets) const {
  const auto counts =
      ImportCounts::of(run_gpg(home_, KeyringUse::import, {"--import"}, packets, Deadline(keyring_time)));
  if (!counts || counts->considered == 0) return Import::failed;
  return counts->changes > 0 ? Import::changed : Import::unchanged;
}

}  // namespace certdir
