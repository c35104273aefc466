#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/digest.hpp"
#include "pki/openpgp/pgp_packet.hpp"
#include "pki/public_key.hpp"

namespace certdir {

/// A user ID or a subkey, with the signatures that follow it.
struct PgpPart {
  Bytes body;
  std::vector<PgpSignature> signatures;

  std::string_view text() const { return as_text(body); }
  /// Those of a subkey.
  std::vector<PgpSignature> revocations() const;
};

/// An OpenPGP public key of version 4, without photos and other people's certifications. Nothing in it is verified.
struct PgpKey {
  Fingerprint fingerprint;
  Bytes primary;
  /// Direct-key signatures and revocations of the whole key.
  std::vector<PgpSignature> signatures;
  std::vector<PgpPart> user_ids;
  std::vector<PgpPart> subkeys;

  /// Adds what another copy of the same key has.
  void merge(const PgpKey& copy);
  /// Whether `signature` claims to be this key's own.
  bool claims(const PgpSignature& signature) const;
  /// The revocations of the whole key.
  std::vector<PgpSignature> revocations() const;
  /// Whether a revocation claims to come from another key that this one allows to revoke it.
  bool has_designated_revocation() const;

  Time created() const;
  PublicKey public_key() const;
  Bytes encode() const;
};

/// A revocation certificate: a signature that stands alone.
struct PgpRevocation {
  PgpSignature signature;

  Bytes encode() const;
};

/// The fingerprint of a key or subkey packet of version 4, 5 or 6.
Fingerprint pgp_fingerprint(ByteView key_body);

/// One key for each fingerprint, in the order of their first copies, with each revocation attached to its key.
/// The revocations that are for none of the keys stay in `revocations`.
std::vector<PgpKey> merge_keys(std::vector<PgpKey> copies, std::vector<PgpRevocation>& revocations);

}  // namespace certdir
