#include "pki/openpgp/pgp_revocations.hpp"

#include <algorithm>
#include <functional>

#include "base/containers.hpp"
#include "pki/openpgp/gpg.hpp"

namespace certdir {
namespace {

/// Removes from `signatures` those `revocations` that do not verify, provided that at least one does. To test each
/// revocation separately, `probe_for` builds a key that carries only that one, and gpg lists these keys.
void keep_verified_revocations(std::vector<PgpSignature>& signatures, const std::vector<PgpSignature>& revocations,
                               Time now, const Deadline& deadline,
                               const std::function<PgpKey(const PgpSignature&)>& probe_for) {
  if (revocations.size() < 2) return;
  ByteWriter packets;
  for (const PgpSignature& revocation : revocations) packets.bytes(probe_for(revocation).encode());
  const std::vector<ListedKey> listed = list_with_gpg(packets.take(), now, deadline).keys;
  if (listed.size() != revocations.size()) return;
  std::vector<PgpSignature> valid;
  for (std::size_t i = 0; i < listed.size(); ++i) {
    if (listed[i].revoked || std::ranges::any_of(listed[i].subkeys, &ListedKey::Subkey::revoked))
      valid.push_back(revocations[i]);
  }
  if (valid.empty()) return;  // they may come from a designated revoker, whose key gpg does not have here
  std::erase_if(signatures, [&](const PgpSignature& s) { return s.type == valid[0].type && !contains(valid, s); });
}

}  // namespace

bool has_multiple_revocations(const PgpKey& key) {
  return key.revocations().size() > 1 ||
         std::ranges::any_of(key.subkeys, [](const PgpPart& subkey) { return subkey.revocations().size() > 1; });
}

void drop_forged_revocations(PgpKey& key, Time now, const Deadline& deadline) {
  const PgpKey bare{key.fingerprint, key.primary, {}, {key.user_ids.at(0)}, {}};
  keep_verified_revocations(key.signatures, key.revocations(), now, deadline, [&](const PgpSignature& revocation) {
    PgpKey probe = bare;
    probe.signatures = {revocation};
    return probe;
  });
  for (PgpPart& subkey : key.subkeys) {
    keep_verified_revocations(subkey.signatures, subkey.revocations(), now, deadline,
                              [&](const PgpSignature& revocation) {
                                PgpKey probe = bare;
                                probe.subkeys = {{subkey.body, {subkey.signatures.front(), revocation}}};
                                return probe;
                              });
  }
}

}  // namespace certdir
