#pragma once

#include <vector>

#include "base/error.hpp"
#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

struct PgpContents {
  std::vector<PgpKey> keys;
  std::vector<PgpRevocation> revocations;
  /// One for each key that was set aside, or for the damage that ended the reading.
  std::vector<Error> errors;
};

/// Frames binary OpenPGP data into keys. Secret keys, keys that gpg cannot read and a cut-off key are set aside
/// here, because gpg takes some without complaint and gives up at others.
PgpContents read_pgp_packets(ByteView data);

/// Whether `start` begins with a packet of a key, a signature or compressed data.
bool looks_like_pgp(ByteView start);

/// GnuPG's pubring.kbx.
bool looks_like_keybox(ByteView start);
/// The OpenPGP packets in a keybox.
Bytes keybox_packets(ByteView keybox);

}  // namespace certdir
