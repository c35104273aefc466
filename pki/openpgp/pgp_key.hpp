// Represents OpenPGP public keys and revocation certificates, and merges copies of the same key.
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
  /// Returns the subkey revocation signatures. User ID revocations are not included.
  std::vector<PgpSignature> revocations() const;
};

/// An OpenPGP public key of version 4 or 5, without user attributes (photos) and third-party certifications. None of
/// its signatures has been verified.
struct PgpKey {
  Fingerprint fingerprint;
  Bytes primary;
  /// Direct-key signatures and revocations of the whole key.
  std::vector<PgpSignature> signatures;
  std::vector<PgpPart> user_ids;
  std::vector<PgpPart> subkeys;

  /// Adds the signatures, user IDs and subkeys of `copy` that this key lacks.
  void merge(const PgpKey& copy);
  /// Adds only the revocations that `copy` has for this key, and for the user IDs and subkeys that this key has.
  void add_revocations_of(const PgpKey& copy);
  /// Whether `signature` names this key as its issuer, or names no issuer.
  bool claims(const PgpSignature& signature) const;
  /// The revocations of the whole key.
  std::vector<PgpSignature> revocations() const;
  /// Whether a revocation names one of this key's designated revokers as its issuer.
  bool has_designated_revocation() const;

  /// Whether it carries a revocation of itself, of a user ID or of a subkey.
  bool has_any_revocation() const;
  Time created() const;
  PublicKey public_key() const;
  Bytes encode() const;
};

/// A revocation certificate, which is a key revocation signature distributed without its key.
struct PgpRevocation {
  PgpSignature signature;

  Bytes encode() const;
};

/// The fingerprint of a key or subkey packet of version 4, 5 or 6.
Fingerprint pgp_fingerprint(ByteView key_body);

/// Merges `copies` into one key for each fingerprint, in order of first appearance, and attaches each revocation to its
/// key. Revocations that match none of the keys stay in `revocations`.
std::vector<PgpKey> merge_keys(std::vector<PgpKey> copies, std::vector<PgpRevocation>& revocations);

}  // namespace certdir
