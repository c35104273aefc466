// Makes OpenPGP keys for tests, mostly by running gpg in a temporary home folder.
#pragma once

#include "pki/openpgp/pgp_key.hpp"
#include "tests/support/process.hpp"

namespace certdir::test {

/// A temporary GnuPG home folder for running the real gpg. The destructor stops its gpg-agent.
class Keyring {
 public:
  Keyring();
  Keyring(const Keyring&) = delete;
  Keyring& operator=(const Keyring&) = delete;
  ~Keyring();

  const std::string& home() const { return home_.path(); }
  /// Runs gpg, which must succeed. gpg's clock advances a minute with each call, so that signatures have an order.
  std::string gpg(const Strings& arguments, const std::string& input = "");
  /// Generates a key with an encryption subkey, and returns its fingerprint in upper case.
  std::string generate(const std::string& user_id, const std::string& algorithm = "future-default",
                       const std::string& expiry = "never");
  void revoke(const std::string& fingerprint);
  void revoke_subkey(const std::string& fingerprint);
  std::string revocation_certificate(const std::string& fingerprint) const;
  std::string exported(const std::string& fingerprint) { return gpg({"--export", fingerprint}); }
  /// Lists all keys in the format of gpg --with-colons.
  std::string listing() { return gpg({"--with-colons", "--list-keys"}); }

 private:
  Folder home_;
  long minutes_ = 0;
};

/// Parses the single key in the binary `packets`.
PgpKey parse_key(const std::string& packets);

/// Returns a copy whose creation time is `days` later, so that the signature no longer verifies.
PgpSignature forged(const PgpSignature& real, int days = 1);

/// Returns a version 6 public key, with a user ID and a version 6 signature (RFC 9580).
std::string version_6_key();

}  // namespace certdir::test
