#include "pki/openpgp/gpg_checks.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "pki/openpgp/pgp_reader.hpp"

namespace certdir {
namespace {

/// Returns a valid key with one user ID. Its secret part no longer exists.
const PgpKey& good_key() {
  constexpr std::string_view packets =
      "mDMEXgvhABYJKwYBBAHaRw8BAQdAFff9YnHwklyKtSOaEFmh+PODum789zLwAt7EcLV8Exe0BXByb2JliJAEExYIADgWIQRI0X58"
      "VZyR3r2eTPYxQ/roO+1YGwUCXgvhAAIbAQULCQgHAgYVCgkICwIEFgIDAQIeAQIXgAAKCRAxQ/roO+1YG+rXAQClz/zOrviQwcmF"
      "7hQC80JsamAsvDnvnjJZGOD/RciBQAEAgok2nQk+5y9axOcHsFXy7T0KT5FP42B7ZwZihyQ1HQY=";
  static const PgpKey key = read_pgp_packets(from_base64(packets).value()).keys.at(0);
  return key;
}

}  // namespace

Listing list_verified(ByteView packets, Time now, const Deadline& deadline) {
  constexpr std::string_view unsigned_id = "never signed";
  PgpKey forged = good_key();
  forged.user_ids.at(0).body = to_bytes(as_bytes(unsigned_id));
  Listing listing = list_with_gpg(ByteWriter().bytes(forged.encode()).bytes(packets).take(), now, deadline);
  for (const ListedKey& key : listing.keys) {
    if (key.fingerprint != forged.fingerprint ||
        std::ranges::count(key.user_ids, unsigned_id, &ListedKey::UserId::text) == 0)
      continue;
    throw installation_failure(
        "gpg {} accepts a user ID whose self-signature is forged, so no OpenPGP key can be checked; take "
        "allow-non-selfsigned-uid and any compliance option out of {}/gpg.conf",
        gpg_version(), gnupg_system_folder());
  }
  // The caller must not see the forged key, neither in the count nor in the list.
  if (listing.keys_read == 0)
    throw local_failure("gpg cannot read any key; check that it runs, and that TMPDIR has free space");
  --listing.keys_read;
  if (!listing.keys.empty() && listing.keys[0].fingerprint == forged.fingerprint && listing.keys[0].user_ids.empty())
    listing.keys.erase(listing.keys.begin());
  return listing;
}

}  // namespace certdir
