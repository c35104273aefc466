// Parses binary OpenPGP data and GnuPG keybox files into keys and revocation certificates.
#pragma once

#include <vector>

#include "base/error.hpp"
#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

struct PgpContents {
  std::vector<PgpKey> keys;
  std::vector<PgpRevocation> revocations;
  /// One error for each key that was rejected, and one for any damage that stopped the parsing.
  std::vector<Error> errors;
};

/// Groups binary OpenPGP packets into keys. Secret keys, truncated keys and keys that gpg cannot read are rejected
/// here, because gpg silently accepts some of them and stops at others.
PgpContents read_pgp_packets(ByteView data);

/// Whether `start` begins with a packet of a key, a signature or compressed data.
bool looks_like_pgp(ByteView start);

/// Whether `start` is the beginning of a keybox, the format of GnuPG's pubring.kbx.
bool looks_like_keybox(ByteView start);
/// The OpenPGP packets in a keybox.
Bytes keybox_packets(ByteView keybox);

}  // namespace certdir
