#include "pki/openpgp/pgp_verifier.hpp"

#include <algorithm>
#include <functional>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "base/time.hpp"
#include "pki/openpgp/gpg.hpp"
#include "pki/openpgp/gpg_support.hpp"
#include "pki/openpgp/pgp_key.hpp"
#include "pki/openpgp/pgp_reader.hpp"

namespace certdir {
namespace {

// On import, gpg treats two signatures with the same signature value (MPIs) as duplicates and keeps only one. Anyone
// can copy a revocation and alter it so that it keeps that value but no longer verifies. A key that we pass on must
// therefore not carry both the real revocation and such a copy.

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

/// Whether the key, or one of its subkeys, has several revocations.
bool has_multiple_revocations(const PgpKey& key) {
  return key.revocations().size() > 1 ||
         std::ranges::any_of(key.subkeys, [](const PgpPart& subkey) { return subkey.revocations().size() > 1; });
}

/// If the key or a subkey has several revocations and at least one of them verifies, removes those that do not. `key`
/// must have only verified user IDs and binding signatures.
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

/// Returns a valid key with one user ID. Its secret part no longer exists.
const PgpKey& good_key() {
  constexpr std::string_view packets =
      "mDMEXgvhABYJKwYBBAHaRw8BAQdAFff9YnHwklyKtSOaEFmh+PODum789zLwAt7EcLV8Exe0BXByb2JliJAEExYIADgWIQRI0X58"
      "VZyR3r2eTPYxQ/roO+1YGwUCXgvhAAIbAQULCQgHAgYVCgkICwIEFgIDAQIeAQIXgAAKCRAxQ/roO+1YG+rXAQClz/zOrviQwcmF"
      "7hQC80JsamAsvDnvnjJZGOD/RciBQAEAgok2nQk+5y9axOcHsFXy7T0KT5FP42B7ZwZihyQ1HQY=";
  static const PgpKey key = read_pgp_packets(from_base64(packets).value()).keys.at(0);
  return key;
}

/// Does what list_with_gpg does, but throws if gpg accepts a forged user ID that is sent along with `packets`. A
/// distribution's defaults or a system-wide gpg.conf can make it do so, and then anyone could add an address to a key.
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

using Type = PgpSignature::Type;

/// At most this many self-signatures are tried on a user ID or subkey. If none of them verifies, it is dropped.
constexpr std::size_t max_attempts = 24;
constexpr std::size_t largest_batch = 512;

void sort_newest_first(std::vector<PgpSignature>& signatures) {
  std::sort(signatures.begin(), signatures.end(), [](const PgpSignature& a, const PgpSignature& b) {
    return a.created != b.created ? a.created > b.created : as_text(a.body) < as_text(b.body);
  });
}

/// One user ID or subkey, and the self-signatures that are still to try.
struct PartVerification {
  Bytes body;
  std::vector<PgpSignature> bindings;
  std::vector<PgpSignature> revocations;

  explicit PartVerification(const PgpPart& part) : body(part.body) {
    for (const PgpSignature& signature : part.signatures) {
      (signature.is_revocation() ? revocations : bindings).push_back(signature);
    }
    sort_newest_first(bindings);
    sort_newest_first(revocations);
    if (bindings.size() > max_attempts) bindings.resize(max_attempts);
  }

  PgpPart candidate() const {
    PgpPart part{body, {bindings.front()}};
    for (const PgpSignature& revocation : revocations) {
      // A user ID can be certified again after its revocation; a subkey stays revoked.
      const bool superseded =
          revocation.type == Type::user_id_revocation && revocation.created < bindings.front().created;
      if (!superseded) part.signatures.push_back(revocation);
    }
    return part;
  }

  void try_older() { bindings.erase(bindings.begin()); }
};

class KeyVerification {
 public:
  KeyVerification(PgpKey key, Time now) : now_(now), unreadable_subkeys_(take_unreadable_subkeys(key)) {
    drop_unreadable_signatures(key);
    result_.key = {key.fingerprint, key.primary, key.signatures, {}, {}};
    result_.validity.from = key.created();
    sort_newest_first(result_.key.signatures);
    for (const PgpPart& part : key.user_ids) {
      // Programs that take a user ID as a C string would see only its start, if it contains a NUL.
      if (!contains(part.body, 0)) user_ids_.emplace_back(part);
    }
    for (const PgpPart& part : key.subkeys) subkeys_.emplace_back(part);
    // Sort, so that the output does not depend on the order in which copies of the key were read.
    const auto by_body = [](const PartVerification& a, const PartVerification& b) {
      return as_text(a.body) < as_text(b.body);
    };
    std::sort(user_ids_.begin(), user_ids_.end(), by_body);
    std::sort(subkeys_.begin(), subkeys_.end(), by_body);
    build_candidate();
    result_.missing_support = missing_gpg_support(key.primary);
    if (result_.missing_support) mark_unreadable();
  }

  bool finished() const { return finished_; }
  const PgpKey& candidate() const { return result_.key; }

  CheckedKey take_result(const Deadline& deadline) {
    if (!result_.usable()) {
      PgpKey revoked = result_.revoked_part();
      if (!revoked.user_ids.empty()) drop_forged_revocations(revoked, now_, deadline);
      result_.key.signatures = std::move(revoked.signatures);
      return std::move(result_);
    }
    if (has_multiple_revocations(result_.key)) drop_forged_revocations(result_.key, now_, deadline);
    std::ranges::sort(unreadable_subkeys_, {}, &PgpPart::text);
    for (PgpPart& subkey : unreadable_subkeys_) keep_unverified(std::move(subkey));
    return std::move(result_);
  }

  void mark_unreadable() {
    result_.unreadable = true;
    user_ids_.clear();
    build_candidate();
  }

  /// `listed` is null if gpg rejected the whole candidate key.
  void apply_listing(const ListedKey* listed) {
    bool all_accepted = true;
    result_.part_validities.clear();
    for (PartVerification& part : user_ids_) all_accepted = check_user_id(part, listed) && all_accepted;
    if (listed != nullptr && !listed->user_ids.empty()) {
      result_.revoked = listed->revoked;
      result_.validity.until = listed->expires;
      result_.expired_subkeys.clear();
      result_.revoked_subkeys.clear();
      result_.can = listed->can;
      result_.encrypts_until = listed->can.encrypt ? Time::max() : Time();
      for (PartVerification& part : subkeys_) all_accepted = check_subkey(part, *listed) && all_accepted;
    }
    finished_ = all_accepted;
    if (!finished_) build_candidate();
  }

 private:
  void keep_unverified(PgpPart subkey) {
    if (subkey.revocations().size() == subkey.signatures.size()) {
      ++result_.unbound_subkeys;
      return;
    }
    sort_newest_first(subkey.signatures);
    if (!subkey.revocations().empty()) result_.revoked_subkeys.push_back(subkey.body);
    result_.unverified_subkeys.push_back(fmt::format("its subkey {} is kept unverified: {}",
                                                     to_upper(pgp_fingerprint(subkey.body).hex()),
                                                     missing_gpg_support(subkey.body).value_or("")));
    result_.key.subkeys.push_back(std::move(subkey));
  }

  bool check_user_id(PartVerification& part, const ListedKey* listed) {
    const ListedKey::UserId* found = nullptr;
    for (std::size_t i = 0; listed != nullptr && i < listed->user_ids.size(); ++i) {
      if (listed->user_ids[i].text == as_text(part.body)) found = &listed->user_ids[i];
    }
    if (found == nullptr) {
      part.try_older();
      return false;
    }
    // gpg reports every user ID of a revoked key as revoked. That flag therefore counts only for a user ID that was
    // submitted with a revocation of its own.
    const bool has_revocation = part.candidate().signatures.size() > 1;
    const auto& expiry = part.bindings.front().expires;
    result_.part_validities.push_back({part.bindings.front().created, expiry});
    const bool expired = expiry && *expiry < now_ && !listed->revoked;
    if (has_revocation && found->revoked) result_.revoked_user_ids.push_back(part.candidate());
    if ((has_revocation && found->revoked) || expired) part.bindings.clear();
    if (has_revocation) part.revocations.clear();  // if the user ID is still valid, they were forged
    return !has_revocation && !expired;
  }

  bool check_subkey(PartVerification& part, const ListedKey& listed) {
    const auto found = std::ranges::find(listed.subkeys, pgp_fingerprint(part.body), &ListedKey::Subkey::fingerprint);
    if (found == listed.subkeys.end()) {
      part.try_older();
      return false;
    }
    if (found->revoked && !part.revocations.empty()) result_.revoked_subkeys.push_back(part.body);
    const Validity validity{from_unix(ByteReader(part.body).at(1).u32()), found->expires};
    if (!found->revoked) result_.part_validities.push_back(validity);
    if (!found->revoked) result_.part_validities.push_back({validity.from, part.bindings.front().expires});
    if (validity.expired(now_) && part.revocations.empty()) result_.expired_subkeys.push_back(part.body);
    if (!validity.covers(now_) || found->revoked) return true;
    result_.can = {result_.can.encrypt || found->can.encrypt, result_.can.sign || found->can.sign};
    if (found->can.encrypt)
      result_.encrypts_until = std::max(result_.encrypts_until, found->expires.value_or(Time::max()));
    return true;
  }

  void build_candidate() {
    const auto exhausted = [](const PartVerification& part) { return part.bindings.empty(); };
    std::erase_if(user_ids_, exhausted);
    result_.unbound_subkeys += std::erase_if(subkeys_, exhausted);
    result_.key.user_ids.clear();
    result_.key.subkeys.clear();
    for (const PartVerification& part : user_ids_) result_.key.user_ids.push_back(part.candidate());
    for (const PartVerification& part : subkeys_) result_.key.subkeys.push_back(part.candidate());
    finished_ = user_ids_.empty();
  }

  Time now_;
  std::vector<PgpPart> unreadable_subkeys_;
  CheckedKey result_;
  std::vector<PartVerification> user_ids_;
  std::vector<PartVerification> subkeys_;
  bool finished_ = false;
};

/// Runs gpg on keys with distinct fingerprints. gpg may stop at a key that it cannot read, so the keys missing from its
/// listing are split into two halves and submitted again, until each is either listed or rejected on its own.
void run_batch(std::span<KeyVerification* const> batch, Time now, const Deadline& deadline) {
  if (batch.empty()) return;
  ByteWriter packets;
  for (const KeyVerification* verification : batch) packets.bytes(verification->candidate().encode());
  std::map<Fingerprint, ListedKey> listed;
  Listing listing = list_verified(packets.take(), now, deadline);
  const bool complete = listing.keys_read == batch.size();
  if (!complete && batch.size() == 1) return batch[0]->mark_unreadable();
  if (!complete && !listing.keys.empty()) listing.keys.pop_back();  // the last key's listing may be truncated
  for (ListedKey& key : listing.keys) listed.emplace(key.fingerprint, std::move(key));

  std::vector<KeyVerification*> missing;
  for (KeyVerification* verification : batch) {
    const auto found = listed.find(verification->candidate().fingerprint);
    if (found != listed.end() || batch.size() == 1) {
      verification->apply_listing(found != listed.end() ? &found->second : nullptr);
    } else {
      missing.push_back(verification);
    }
  }
  run_batch(std::span(missing).first(missing.size() / 2), now, deadline);
  run_batch(std::span(missing).subspan(missing.size() / 2), now, deadline);
}

/// Returns the unfinished verifications, at most one for each key, because gpg's results are matched by fingerprint.
std::vector<KeyVerification*> next_round(std::vector<KeyVerification>& verifications) {
  std::vector<KeyVerification*> round;
  std::set<Fingerprint> taken;
  for (KeyVerification& verification : verifications) {
    if (!verification.finished() && taken.insert(verification.candidate().fingerprint).second)
      round.push_back(&verification);
  }
  return round;
}

}  // namespace

PgpKey CheckedKey::key_with_revoked_user_ids() const {
  PgpKey whole = key;
  whole.merge(revoked_part());
  return whole;
}

std::optional<std::string> CheckedKey::encryption_warning() const {
  if (!usable() || is_revoked() || can.encrypt || !unverified_subkeys.empty()) return std::nullopt;
  return "nobody can encrypt to it, because it has no encryption subkey that is neither expired nor revoked; its owner "
         "has to add or renew one";
}

std::optional<std::string> CheckedKey::weakness() const {
  if (const auto name = PgpKeyFields::read(key.primary).weakness()) return fmt::format("its {} key is too weak", *name);
  for (const PgpPart& subkey : key.subkeys) {
    const bool is_in_use = !contains(expired_subkeys, subkey.body) && !contains(revoked_subkeys, subkey.body) &&
                           !missing_gpg_support(subkey.body);
    if (const auto name = is_in_use ? PgpKeyFields::read(subkey.body).weakness() : std::nullopt)
      return fmt::format("its {} subkey is too weak", *name);
  }
  return std::nullopt;
}

void check_gpg_works(const Deadline& deadline) { list_verified({}, system_time(), deadline); }

std::vector<CheckedKey> verify_keys(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline,
                                    std::size_t threads) {
  std::vector<KeyVerification> verifications;
  verifications.reserve(keys.size());
  for (const PgpKey& key : keys) verifications.emplace_back(key, now);

  for (auto round = next_round(verifications); !round.empty(); round = next_round(verifications)) {
    const std::size_t batch =
        threads == 1 ? largest_batch : std::clamp<std::size_t>(round.size() / (4 * threads) + 1, 16, largest_batch);
    Pipeline{threads}.run_slices(round.size(), batch, [&](std::size_t begin, std::size_t end) {
      run_batch(std::span(round).subspan(begin, end - begin), now, deadline);
      return Pipeline::Delivery();
    });
  }

  std::vector<CheckedKey> results;
  results.reserve(verifications.size());
  for (KeyVerification& verification : verifications) results.push_back(verification.take_result(deadline));
  return results;
}

}  // namespace certdir
