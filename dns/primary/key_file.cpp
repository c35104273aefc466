#include "dns/primary/key_file.hpp"

#include "base/error.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "dns/primary/sig0.hpp"
#include "dns/primary/tsig.hpp"

namespace certdir {
namespace {

/// Returns the owner name in the .key file of a pair. Without that file, the name is taken from "Kname.+163+12345".
std::string key_name(const std::string& public_path) {
  const std::string text = path_exists(public_path) ? read_text_file(public_path) : "";
  for (const std::string_view line : split(text, '\n')) {
    const std::vector<std::string_view> fields = words(line);
    if (!fields.empty() && !fields[0].starts_with(';')) return std::string(fields[0]);
  }
  const std::string file = public_path.substr(public_path.rfind('/') + 1);
  if (file.starts_with('K') && has_text(file, ".+")) return file.substr(1, file.rfind(".+"));
  throw input_error("the key's name is in {}, which is missing; restore it", public_path);
}

std::unique_ptr<Authenticator> read_key_pair(const std::string& public_path, const std::string& private_path) {
  const std::string text = read_text_file(private_path);
  if (!TsigKey::is_private_file(text)) return make_sig0_signer(public_path, private_path);
  return make_tsig_signer(
      with_place(private_path, [&] { return TsigKey::parse_private_file(text, key_name(public_path)); }));
}

}  // namespace

std::unique_ptr<Authenticator> read_key_file(const std::string& path) {
  // dig and nsupdate accept the secret itself as an argument, so a user may pass one here. The usual error for a
  // missing file would print that secret.
  if (path != "-" && !path_exists(path) && path.find_first_of(":=") != std::string::npos) {
    throw input_error("--key takes the name of a key file, never a secret; make one with tsig-keygen or keymgr -t");
  }
  const std::string text = read_text_file(path);
  const std::string stem = path.substr(0, path.rfind('.'));
  if (has_text(text, "Private-key-format:")) return read_key_pair(stem + ".key", path);
  if (path.ends_with(".key") && path_exists(stem + ".private")) return read_key_pair(path, stem + ".private");
  return make_tsig_signer(with_place(path, [&] { return TsigKey::parse(text); }));
}

}  // namespace certdir
