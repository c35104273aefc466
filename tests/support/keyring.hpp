#pragma once

#include "pki/openpgp/pgp_key.hpp"
#include "tests/support/process.hpp"

namespace certdir::test {

/// A GnuPG home of the test's own, for real gpg. Its agent is stopped with it.
class Keyring {
 public:
  Keyring();
  Keyring(const Keyring&) = delete;
  Keyring& operator=(const Keyring&) = delete;
  ~Keyring();

  const std::string& home() const { return home_.path(); }
  /// Runs gpg, which must succeed. Each call is a minute after the last, so that signatures have an order.
  std::string gpg(const Strings& arguments, const std::string& input = "");
  /// Returns the fingerprint, in upper case. The key has an encryption subkey.
  std::string generate(const std::string& user_id, const std::string& algorithm = "future-default",
                       const std::string& expiry = "never");
  void revoke(const std::string& fingerprint);
  void revoke_subkey(const std::string& fingerprint);
  std::string revocation_certificate(const std::string& fingerprint) const;
  std::string exported(const std::string& fingerprint) { return gpg({"--export", fingerprint}); }
  /// gpg --with-colons, of everything.
  std::string listing() { return gpg({"--with-colons", "--list-keys"}); }

 private:
  Folder home_;
  long minutes_ = 0;
};

/// The one key in binary `packets`.
PgpKey parse_key(const std::string& packets);

/// A copy that claims to be `days` younger, which breaks it.
PgpSignature forged(const PgpSignature& real, int days = 1);

/// A version 6 public key, with a user ID and a signature of that version (RFC 9580).
std::string version_6_key();

}  // namespace certdir::test
