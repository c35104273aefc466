#include "pki/openpgp/keyring_export.hpp"

#include <pwd.h>

#include <array>
#include <cstdlib>
#include <filesystem>

#include "base/error.hpp"
#include "base/files/input_file.hpp"
#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/system/errno_blame.hpp"
#include "base/text.hpp"
#include "pki/openpgp/gpg.hpp"
#include "pki/openpgp/scratch_home.hpp"

namespace certdir {
namespace {

/// The options of a GnuPG home that say where its keys are stored.
struct KeyringOptions {
  std::string source;  // "gpg.conf"
  std::vector<std::string> files;
  bool without_default = false;
  bool keyboxd = false;
};

/// Returns the folder that "~" or "~user" expands to.
std::optional<std::string> home_of(const std::string& user) {
  const char* own = std::getenv("HOME");
  if (user.empty()) return own != nullptr ? std::optional<std::string>(own) : std::nullopt;
  passwd entry{}, *found = nullptr;
  std::array<char, 4096> buffer{};
  getpwnam_r(user.c_str(), &entry, buffer.data(), buffer.size(), &found);
  return found != nullptr ? std::optional<std::string>(found->pw_dir) : std::nullopt;
}

/// Resolves the value of a keyring option to a file path, as gpg does.
std::string keyring_path(std::string_view value, const std::string& home) {
  if (value.size() > 1 && value.front() == '"') value = value.substr(1, value.size() - (value.back() == '"' ? 2 : 1));
  for (const std::string_view prefix : {"gnupg-ring:", "gnupg-kbx:"}) {
    if (value.starts_with(prefix)) value.remove_prefix(prefix.size());
  }
  const std::size_t slash = value.find('/');
  if (slash == std::string_view::npos) return fmt::format("{}/{}", home, value);
  const auto start = value.starts_with('~') ? home_of(std::string(value.substr(1, slash - 1))) : std::nullopt;
  return start ? *start + std::string(value.substr(slash)) : std::string(value);
}

/// gpg 2.2.40 reads only the first of gpg.conf-2.2.40, gpg.conf-2.2, gpg.conf-2 and gpg.conf.
std::string options_file(const std::string& home) {
  std::string suffix = "-" + gpg_version();
  while (!suffix.empty() && !path_exists(fmt::format("{}/gpg.conf{}", home, suffix)))
    suffix.resize(suffix.find_last_of(".-"));
  return home + "/gpg.conf" + suffix;
}

KeyringOptions read_options_file(const std::string& path, const std::string& home) {
  KeyringOptions options;
  options.source = std::filesystem::path(path).filename();
  const std::string text = path_exists(path) ? read_text_file(path) : "";
  for (const std::string_view whole : split(text, '\n')) {
    const std::string_view line = trim(whole), option = line.substr(0, line.find_first_of(" \t"));
    if (option == "keyring" || option == "primary-keyring")
      options.files.push_back(keyring_path(trim(line.substr(option.size())), home));
    options.without_default = options.without_default || option == "no-default-keyring";
    options.keyboxd = options.keyboxd || option == "use-keyboxd";
  }
  return options;
}

KeyringOptions read_options(const std::string& home) {
  KeyringOptions options = read_options_file(options_file(home), home);
  // gpg does not read keyring options from common.conf, so only use-keyboxd is taken from it.
  for (const std::string& folder : {home, gnupg_system_folder()})
    options.keyboxd = options.keyboxd || read_options_file(folder + "/common.conf", home).keyboxd;
  return options;
}

bool copy_if_there(const std::string& from, const std::string& to) {
  if (!path_exists(from)) return false;
  std::error_code error;
  std::filesystem::copy_file(from, to, error);
  check_path_error(error.value(), from);
  if (error) throw input_error("{}: cannot read it: {}; check its permissions", from, error.message());
  return true;
}

/// Copies the keyrings to `scratch`, and returns whether there were any. If both default keyrings exist, both are
/// copied and gpg chooses between them.
bool copy_keyrings(const std::string& home, const KeyringOptions& options, const std::string& scratch) {
  std::error_code ignored;
  std::filesystem::remove(scratch + "/pubring.gpg", ignored);
  std::string settings = read_text_file(scratch + "/gpg.conf");
  bool any = !options.files.empty();
  for (std::size_t i = 0; i < options.files.size(); ++i) {
    if (options.files[i] == "/dev/null") continue;  // the usual way to name an empty keyring
    if (!copy_if_there(options.files[i], fmt::format("{}/named-{}", scratch, i)))
      throw input_error("{}: {} names this keyring, and it does not exist; restore it, or remove that line",
                        options.files[i], options.source);
    settings += fmt::format("keyring named-{}\n", i);
  }
  if (options.without_default && !options.files.empty()) {
    settings += "no-default-keyring\n";
  } else {
    for (const char* name : {"/pubring.kbx", "/pubring.gpg"}) any = copy_if_there(home + name, scratch + name) || any;
  }
  write_file(scratch + "/gpg.conf", settings);
  return any;
}

}  // namespace

bool uses_keyboxd(const std::string& home) { return read_options(home).keyboxd; }

Bytes export_user_keys(const std::string& pattern) {
  const std::string home = user_gnupg_home();
  const KeyringOptions options = read_options(home);
  if (options.keyboxd) return export_with_gpg("", pattern);
  // Export from a copy, because gpg writes lock files and a trust database even for an export, and because the user's
  // options could filter what it exports.
  const ScratchHome scratch;
  if (!copy_keyrings(home, options, scratch.path()))
    throw input_error("{}: there is no pubring.kbx or pubring.gpg; set GNUPGHOME, or give the output of gpg --export",
                      home);
  return export_with_gpg(scratch.path(), pattern);
}

}  // namespace certdir
