#include "publisher/sync/key_guard.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "pki/openpgp/pgp_verifier.hpp"
#include "publisher/zone/inventory.hpp"

namespace certdir {
namespace {

struct KeyCopies {
  std::vector<PgpKey> keys;
  std::vector<PgpRevocation> revocations;

  void add(std::vector<Object> objects) {
    for (Object& object : objects) {
      if (auto* key = std::get_if<PgpKey>(&object)) keys.push_back(std::move(*key));
      if (auto* revocation = std::get_if<PgpRevocation>(&object)) revocations.push_back(std::move(*revocation));
    }
  }

  std::vector<PgpKey> merged() { return merge_keys(std::move(keys), revocations); }
};

std::optional<std::string> lost_subkey_fact(const CheckedKey& served, const CheckedKey& merged) {
  const auto id = [](const Bytes& subkey) { return to_upper(pgp_fingerprint(subkey).hex()); };
  for (const Bytes& subkey : merged.revoked_subkeys) {
    if (!contains(served.revoked_subkeys, subkey)) return "has revoked the subkey " + id(subkey);
  }
  for (const PgpPart& subkey : served.key.subkeys) {
    if (contains(merged.expired_subkeys, subkey.body) && !contains(served.expired_subkeys, subkey.body))
      return "has the expired subkey " + id(subkey.body);
  }
  return std::nullopt;
}

/// Returns what `merged` shows and `served` does not, as the rest of a sentence about the key.
std::optional<std::string> lost_fact(const CheckedKey& served, const CheckedKey& merged, Time now) {
  if (served.is_revoked() || served.unreadable) return std::nullopt;
  if (merged.is_revoked()) return "is revoked";
  if (merged.unreadable) return "has parts that gpg cannot read, which may revoke it";
  if (!served.usable()) return std::nullopt;
  if (merged.validity.expired(now) != served.validity.expired(now))
    return merged.validity.expired(now) ? "has expired" : "has been extended";
  for (const PgpPart& user_id : served.key.user_ids) {
    if (std::ranges::count(merged.revoked_user_ids, user_id.body, &PgpPart::body) > 0)
      return fmt::format("has revoked the user ID {}", excerpt(user_id.text()));
  }
  return lost_subkey_fact(served, merged);
}

/// Collects keys that are about to be served, each with what is known of it now, and has gpg compare them all at once.
class KeyComparison {
 public:
  /// `held` has the other copies of the key, and `place` is where it will be served.
  void add(const PgpKey& key, KeyCopies held, std::string place) {
    held.keys.insert(held.keys.begin(), key);
    PgpKey merged = held.merged().at(0);
    if (merged.encode() == key.encode()) return;
    append(pairs_, {key, std::move(merged)});
    places_.push_back(std::move(place));
  }

  void report(const PublishOptions& options, RevocationReview& review) const {
    const std::vector<CheckedKey> checked = verify_keys(pairs_, options.now, Deadline(zone_keys_time), options.jobs);
    for (std::size_t i = 0; i < places_.size(); ++i) {
      const auto fact = lost_fact(checked[2 * i], checked[2 * i + 1], options.now);
      if (!fact) continue;
      review.losses.push_back(
          {fmt::format("the zone shows that the OpenPGP key {} {}, and the copy for {} does not; export the key again, "
                       "with its revocations",
                       to_upper(pairs_[2 * i].fingerprint.hex()), *fact, places_[i]),
           pairs_[2 * i].fingerprint.hex()});
    }
  }

 private:
  /// Two keys for each place: the one that it will serve, and then the merged one.
  std::vector<PgpKey> pairs_;
  std::vector<std::string> places_;
};

class KeyGuard {
 public:
  KeyGuard(const ZoneComparison& zones, RevocationReview& review) : zones_(zones), review_(review) {}

  void run() {
    for (const Change& change : zones_.changes) note_keys_at(change.owner);
    if (served_.empty()) return;
    KeyCopies held = held_copies();
    std::map<Fingerprint, PgpKey> known;
    for (PgpKey& key : held.merged()) known.emplace(key.fingerprint, std::move(key));

    KeyComparison comparison;
    for (const auto& [owner, key] : served_) {
      KeyCopies copies{{}, held.revocations};
      if (const auto old = known.find(key.fingerprint); old != known.end()) copies.keys.push_back(old->second);
      comparison.add(key, std::move(copies), owner.text());
    }
    comparison.report(zones_.options, review_);
  }

 private:
  void note_keys_at(const Name& name) {
    if (std::ranges::none_of(zones_.removed_at(name), is_openpgp_record) &&
        std::ranges::none_of(zones_.added_at(name), is_openpgp_record))
      return;
    KeyCopies copies;
    for (const Record& record : zones_.after.served_at(name)) copies.add(zones_.objects.local_objects(record));
    for (PgpKey& key : copies.merged()) {
      fingerprints_.insert(key.fingerprint);
      served_.emplace_back(name, std::move(key));
    }
  }

  /// A key by URL is downloaded only if the plan publishes that key, and the URL's hash fixes what it is.
  std::vector<Object> read(const Record& record) {
    const auto pointer = inspect(record).payload.pointer;
    if (!pointer) return zones_.objects.local_objects(record);
    if (!pointer->content_hash || !fingerprints_.contains(pointer->key_fingerprint.value_or(Fingerprint()))) return {};
    try {
      return zones_.objects.objects(record);
    } catch (const Error& error) {
      review_.losses.push_back(
          {fmt::format("the key that {} holds by URL cannot be compared with the input, so a revocation could be lost: "
                       "{}. Give the --web-root and --base-url that it was published with",
                       record.owner.text(), error.what()),
           pointer->key_fingerprint.value_or(Fingerprint()).hex()});
      return {};
    }
  }

  KeyCopies held_copies() {
    KeyCopies copies;
    for (const Name& name : zones_.before.names()) {
      for (const Record& record : zones_.before.served_at(name)) {
        if (is_openpgp_record(record)) copies.add(read(record));
      }
    }
    std::erase_if(copies.keys, [this](const PgpKey& key) { return !fingerprints_.contains(key.fingerprint); });
    return copies;
  }

  const ZoneComparison& zones_;
  RevocationReview& review_;
  std::vector<std::pair<Name, PgpKey>> served_;
  std::set<Fingerprint> fingerprints_;
};

}  // namespace

void review_keys(const ZoneComparison& zones, RevocationReview& review) { KeyGuard(zones, review).run(); }

void review_wkd(const WkdPlan& plan, const PublishOptions& options, RevocationReview& review) {
  KeyComparison comparison;
  for (const WkdPlan::File& file : plan.writes) {
    for (const PgpKey& key : file.after) {
      const auto old = std::ranges::find(file.before, key.fingerprint, &PgpKey::fingerprint);
      if (old != file.before.end()) comparison.add(key, {{*old}, {}}, file.path);
    }
  }
  comparison.report(options, review);
}

}  // namespace certdir
