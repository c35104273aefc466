#include "publisher/placement/key_revocations.hpp"

#include <algorithm>

namespace certdir {

bool KeyRevocations::concerns(const Fingerprint& key) const {
  return keys.contains(key) || std::ranges::any_of(certificates, [&](const PgpRevocation& revocation) {
           return key.has_key_id(revocation.signature.issuer);
         });
}

std::optional<PgpKey> KeyRevocations::applied_to(const PgpKey& copy) const {
  std::vector<PgpRevocation> unmatched = certificates;
  PgpKey revised = copy;
  revised.add_revocations_of(merge_keys({copy}, unmatched).at(0));
  for (auto [entry, end] = keys.equal_range(copy.fingerprint); entry != end; ++entry)
    revised.add_revocations_of(entry->second);
  return revised.encode() != copy.encode() ? std::optional(std::move(revised)) : std::nullopt;
}

}  // namespace certdir
