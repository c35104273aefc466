#include "dns/transport/key_file.hpp"

#include "base/error.hpp"
#include "base/input_file.hpp"
#include "base/paths.hpp"
#include "base/text.hpp"
#include "dns/transport/sig0.hpp"
#include "dns/transport/tsig.hpp"

namespace certdir {

std::unique_ptr<Authenticator> read_key_file(const std::string& path) {
  // dig and nsupdate accept the secret itself as an argument, so a user may pass one here. The usual error for a
  // missing file would print that secret.
  if (path != "-" && !path_exists(path) && path.find_first_of(":=") != std::string::npos) {
    throw input_error("--key takes the name of a key file, never a secret; make one with tsig-keygen or keymgr -t");
  }
  const std::string text = read_text_file(path);
  const std::string stem = path.substr(0, path.rfind('.'));
  if (has_text(text, "Private-key-format:")) return make_sig0_signer(stem + ".key", path);
  if (path.ends_with(".key") && path_exists(stem + ".private")) return make_sig0_signer(path, stem + ".private");
  return make_tsig_signer(with_place(path, [&] { return TsigKey::parse(text); }));
}

}  // namespace certdir
