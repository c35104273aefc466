#include "pki/openpgp/pgp_verifier.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/pipeline.hpp"
#include "pki/openpgp/pgp_revocations.hpp"

// The newest self-signature of a part may be forged, and gpg does not say which of several it believed. So each part
// is offered with one at a time, newest first, until gpg lists the key exactly as it was offered.

namespace certdir {
namespace {

using Type = PgpSignature::Type;

/// A part under more forged signatures than this is given up.
constexpr std::size_t max_attempts = 24;
constexpr std::size_t largest_batch = 512;

void sort_newest_first(std::vector<PgpSignature>& signatures) {
  std::sort(signatures.begin(), signatures.end(), [](const PgpSignature& a, const PgpSignature& b) {
    return a.created != b.created ? a.created > b.created : as_text(a.body) < as_text(b.body);
  });
}

/// One user ID or subkey, and the self-signatures that are still to try.
struct PartTrial {
  Bytes body;
  std::vector<PgpSignature> bindings;
  std::vector<PgpSignature> revocations;

  explicit PartTrial(const PgpPart& part) : body(part.body) {
    for (const PgpSignature& signature : part.signatures) {
      const bool revokes = signature.type == Type::user_id_revocation || signature.type == Type::subkey_revocation;
      (revokes ? revocations : bindings).push_back(signature);
    }
    sort_newest_first(bindings);
    sort_newest_first(revocations);
    if (bindings.size() > max_attempts) bindings.resize(max_attempts);
  }

  PgpPart offer() const {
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

class KeyTrial {
 public:
  KeyTrial(const PgpKey& key, Time now) : now_(now) {
    result_.key = {key.fingerprint, key.primary, key.signatures, {}, {}};
    result_.validity.from = key.created();
    sort_newest_first(result_.key.signatures);
    for (const PgpPart& part : key.user_ids) {
      // GPGME cannot give back a user ID with a NUL, so there would be no telling whether it is valid.
      if (!contains(part.body, 0)) user_ids_.emplace_back(part);
    }
    for (const PgpPart& part : key.subkeys) subkeys_.emplace_back(part);
    // A fixed order, so that the order of the input's copies does not show in the output.
    const auto by_body = [](const PartTrial& a, const PartTrial& b) { return as_text(a.body) < as_text(b.body); };
    std::sort(user_ids_.begin(), user_ids_.end(), by_body);
    std::sort(subkeys_.begin(), subkeys_.end(), by_body);
    make_offer();
  }

  bool settled() const { return settled_; }
  const PgpKey& offer() const { return result_.key; }
  CheckedKey take_result() { return std::move(result_); }

  void give_up() {
    result_.unreadable = true;
    user_ids_.clear();
    make_offer();
  }

  /// `listed` is null if gpg took nothing of the offer.
  void judge(const ListedKey* listed) {
    bool as_offered = true;
    for (PartTrial& part : user_ids_) as_offered = judge_user_id(part, listed) && as_offered;
    if (listed != nullptr && !listed->user_ids.empty()) {
      result_.revoked = listed->revoked;
      result_.validity.until = listed->expires;
      result_.expired_subkeys.clear();
      for (PartTrial& part : subkeys_) as_offered = judge_subkey(part, *listed) && as_offered;
    }
    settled_ = as_offered;
    if (!settled_) make_offer();
  }

 private:
  bool judge_user_id(PartTrial& part, const ListedKey* listed) {
    const ListedKey::UserId* found = nullptr;
    for (std::size_t i = 0; listed != nullptr && i < listed->user_ids.size(); ++i) {
      if (listed->user_ids[i].text == as_text(part.body)) found = &listed->user_ids[i];
    }
    if (found == nullptr) {
      part.try_older();
      return false;
    }
    // gpg calls each user ID of a revoked key revoked, so only one offered with a revocation of its own can be.
    const bool contested = part.offer().signatures.size() > 1;
    const auto& expiry = part.bindings.front().expires;
    const bool lapsed = expiry && *expiry < now_ && !listed->revoked;
    if (contested && found->revoked) result_.revoked_user_ids.push_back(found->text);
    if ((contested && found->revoked) || lapsed) part.bindings.clear();
    if (contested) part.revocations.clear();  // if the user ID stands, they were forged
    return !contested && !lapsed;
  }

  bool judge_subkey(PartTrial& part, const ListedKey& listed) {
    const auto found = std::ranges::find(listed.subkeys, pgp_fingerprint(part.body), &ListedKey::Subkey::fingerprint);
    if (found == listed.subkeys.end()) {
      part.try_older();
      return false;
    }
    if (found->expires && *found->expires < now_ && part.revocations.empty())
      result_.expired_subkeys.push_back(part.body);
    return true;
  }

  void make_offer() {
    const auto exhausted = [](const PartTrial& part) { return part.bindings.empty(); };
    std::erase_if(user_ids_, exhausted);
    result_.unbound_subkeys += std::erase_if(subkeys_, exhausted);
    result_.key.user_ids.clear();
    result_.key.subkeys.clear();
    for (const PartTrial& part : user_ids_) result_.key.user_ids.push_back(part.offer());
    for (const PartTrial& part : subkeys_) result_.key.subkeys.push_back(part.offer());
    settled_ = user_ids_.empty();
  }

  Time now_;
  CheckedKey result_;
  std::vector<PartTrial> user_ids_;
  std::vector<PartTrial> subkeys_;
  bool settled_ = false;
};

/// gpg stops in the same way at a key that it cannot read and at a full disk. A key that is known to be good tells
/// which.
void check_gpg_works(const Gpg& gpg, const Deadline& deadline) {
  constexpr std::string_view good_key =
      "mDMEXgvhABYJKwYBBAHaRw8BAQdAFff9YnHwklyKtSOaEFmh+PODum789zLwAt7EcLV8Exe0BXByb2JliJAEExYIADgWIQRI0X58"
      "VZyR3r2eTPYxQ/roO+1YGwUCXgvhAAIbAQULCQgHAgYVCgkICwIEFgIDAQIeAQIXgAAKCRAxQ/roO+1YG+rXAQClz/zOrviQwcmF"
      "7hQC80JsamAsvDnvnjJZGOD/RciBQAEAgok2nQk+5y9axOcHsFXy7T0KT5FP42B7ZwZihyQ1HQY=";
  if (gpg.list(from_base64(good_key).value(), deadline).keys_read != 1)
    throw failure("gpg cannot list any key; check that it runs, and that TMPDIR has free space");
}

/// One run of gpg, for keys that all differ. gpg may stop at a key that it cannot read, so those that do not come
/// back are offered again in halves, until each is either listed or refused on its own.
void run_batch(const Gpg& gpg, std::span<KeyTrial* const> batch, const Deadline& deadline) {
  if (batch.empty()) return;
  ByteWriter packets;
  for (const KeyTrial* trial : batch) packets.bytes(trial->offer().encode());
  std::map<Fingerprint, ListedKey> listed;
  Listing listing = gpg.list(packets.take(), deadline);
  const bool complete = listing.keys_read == batch.size();
  if (!complete && batch.size() == 1) {
    check_gpg_works(gpg, deadline);
    return batch[0]->give_up();
  }
  if (!complete && !listing.keys.empty()) listing.keys.pop_back();  // its listing may be cut short
  for (ListedKey& key : listing.keys) listed.emplace(key.fingerprint, std::move(key));

  std::vector<KeyTrial*> missing;
  for (KeyTrial* trial : batch) {
    const auto found = listed.find(trial->offer().fingerprint);
    if (found != listed.end() || batch.size() == 1) {
      trial->judge(found != listed.end() ? &found->second : nullptr);
    } else {
      missing.push_back(trial);
    }
  }
  run_batch(gpg, std::span(missing).first(missing.size() / 2), deadline);
  run_batch(gpg, std::span(missing).subspan(missing.size() / 2), deadline);
}

/// The unsettled trials, at most one for each key, since results are matched by fingerprint.
std::vector<KeyTrial*> next_round(std::vector<KeyTrial>& trials) {
  std::vector<KeyTrial*> round;
  std::set<Fingerprint> taken;
  for (KeyTrial& trial : trials) {
    if (!trial.settled() && taken.insert(trial.offer().fingerprint).second) round.push_back(&trial);
  }
  return round;
}

}  // namespace

std::vector<CheckedKey> PgpVerifier::check(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline,
                                           std::size_t threads) {
  std::vector<KeyTrial> trials;
  trials.reserve(keys.size());
  for (const PgpKey& key : keys) trials.emplace_back(key, now);

  for (auto round = next_round(trials); !round.empty(); round = next_round(trials)) {
    std::call_once(started_, [&] { home_.emplace(now); });
    const Gpg gpg(home_->path());
    const std::size_t batch = std::clamp<std::size_t>(round.size() / (4 * threads) + 1, 16, largest_batch);
    Pipeline{threads}.run_slices(round.size(), batch, [&](std::size_t begin, std::size_t end) {
      run_batch(gpg, std::span(round).subspan(begin, end - begin), deadline);
      return Pipeline::Delivery();
    });
  }

  std::vector<CheckedKey> results;
  results.reserve(trials.size());
  for (KeyTrial& trial : trials) {
    results.push_back(trial.take_result());
    if (results.back().usable() && has_rival_revocations(results.back().key))
      drop_forged_revocations(results.back().key, Gpg(home_->path()), deadline);
  }
  return results;
}

}  // namespace certdir
