#include "pki/openpgp/pgp_revocations.hpp"

#include <algorithm>
#include <functional>

#include "base/containers.hpp"

namespace certdir {
namespace {

/// Has gpg list a key for each of `revocations`, which `probe_for` makes with that one alone.
void sift(std::vector<PgpSignature>& signatures, const std::vector<PgpSignature>& revocations, const Gpg& gpg,
          const Deadline& deadline, const std::function<PgpKey(const PgpSignature&)>& probe_for) {
  if (revocations.size() < 2) return;
  ByteWriter packets;
  for (const PgpSignature& revocation : revocations) packets.bytes(probe_for(revocation).encode());
  const std::vector<ListedKey> listed = gpg.list(packets.take(), deadline).keys;
  if (listed.size() != revocations.size()) return;
  std::vector<PgpSignature> valid;
  for (std::size_t i = 0; i < listed.size(); ++i) {
    if (listed[i].revoked || std::ranges::any_of(listed[i].subkeys, &ListedKey::Subkey::revoked))
      valid.push_back(revocations[i]);
  }
  if (valid.empty()) return;  // they may be a designated revoker's
  std::erase_if(signatures, [&](const PgpSignature& s) { return s.type == valid[0].type && !contains(valid, s); });
}

}  // namespace

bool has_rival_revocations(const PgpKey& key) {
  return key.revocations().size() > 1 ||
         std::ranges::any_of(key.subkeys, [](const PgpPart& subkey) { return subkey.revocations().size() > 1; });
}

void drop_forged_revocations(PgpKey& key, const Gpg& gpg, const Deadline& deadline) {
  const PgpKey bare{key.fingerprint, key.primary, {}, {key.user_ids.at(0)}, {}};
  sift(key.signatures, key.revocations(), gpg, deadline, [&](const PgpSignature& revocation) {
    PgpKey probe = bare;
    probe.signatures = {revocation};
    return probe;
  });
  for (PgpPart& subkey : key.subkeys) {
    sift(subkey.signatures, subkey.revocations(), gpg, deadline, [&](const PgpSignature& revocation) {
      PgpKey probe = bare;
      probe.subkeys = {{subkey.body, {subkey.signatures.front(), revocation}}};
      return probe;
    });
  }
}

}  // namespace certdir
