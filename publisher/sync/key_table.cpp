#include "publisher/sync/key_table.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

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

class KeyTableMaker {
 public:
  KeyTableMaker(const Snapshot& snapshot, const Publication& input, const SyncRules& rules,
                const PublishOptions& options)
      : snapshot_(snapshot),
        objects_(snapshot, input.directory, options),
        input_(input),
        rules_(rules),
        options_(options) {}

  KeyTable run() {
    table_.revocations = input_.key_revocations;
    for (const auto& [fingerprint, key] : input_.whole_keys) {
      if (is_overridden(fingerprint) && key.revocations().empty()) table_.unrevoked_keys.insert(fingerprint);
    }
    read_copies();
    table_.wanted = objects_.wanted();
    if (!table_.wanted.empty()) return std::move(table_);
    for (const auto& [record, key] : copies_) note_revocations_of(record, key);
    // If only revocations are planned, the input's keys are not published.
    if (!rules_.is_for_revocations_only()) find_stale_keys();
    return std::move(table_);
  }

 private:
  bool is_overridden(const Fingerprint& key) const {
    return input_.whole_keys.contains(key) && rules_.overrides.lifts(Check::lost_revocation, key);
  }

  void read_copies() {
    for (const auto& [name, node] : snapshot_.zone().nodes()) {
      for (const Record& record : node) {
        for (Object& object : is_openpgp_record(record) ? read(record) : std::vector<Object>())
          add(&record, std::move(object));
      }
    }
    for (const auto& [path, keys] : snapshot_.wkd()) {
      for (const PgpKey& key : keys) add(nullptr, key);
    }
  }

  /// A key by URL counts only if the URL's hash fixes what it is. It must be had if the input has or revokes the key.
  std::vector<Object> read(const Record& record) {
    using Effort = WantedObject::Effort;
    Payload payload = objects_.inspect(record).payload;
    if (!payload.pointer) return std::move(payload.objects);
    if (!payload.pointer->content_hash) return {};
    const Fingerprint key = payload.pointer->key_fingerprint.value_or(Fingerprint());
    if (!input_.whole_keys.contains(key) && !input_.key_revocations.concerns(key))
      return objects_.objects(
          record, options_.is_below_base_url(payload.pointer->url) ? Effort::optional_download : Effort::web_root);
    try {
      return objects_.objects(record, Effort::download);
    } catch (const Error& error) {
      table_.unreadable_copies.emplace(&record, error.what());
      table_.stale_keys.emplace(
          key,
          fmt::format("the key that {} holds by URL cannot be compared with the input, so a revocation could be lost: "
                      "{}. Give the --web-root and --base-url that it was published with",
                      record.owner.text(), error.what()));
      return {};
    }
  }

  void add(const Record* record, Object object) {
    if (auto* key = std::get_if<PgpKey>(&object)) {
      if (!is_overridden(key->fingerprint)) table_.revocations.note(*key);
      copies_.emplace_back(record, std::move(*key));
    } else if (const auto* revocation = std::get_if<PgpRevocation>(&object)) {
      const auto is_taken_back = [&](const Fingerprint& one) { return one.has_key_id(revocation->signature.issuer); };
      if (std::ranges::any_of(table_.unrevoked_keys, is_taken_back)) return;
      table_.revocations.certificates.push_back(*revocation);
      served_certificates_.push_back(*revocation);
    }
  }

  void note_revocations_of(const Record* record, const PgpKey& copy) {
    if (!table_.revocations.concerns(copy.fingerprint)) return;
    const std::optional<PgpKey> revised = table_.revocations.applied_to(copy);
    if (revised && record != nullptr) table_.revised_copies.emplace(record, *revised);
    for (const PgpSignature& signature : revised.value_or(copy).revocations()) {
      if (copy.claims(signature)) add_once(table_.revoked_keys[copy.fingerprint], signature);
    }
  }

  /// Returns each key of the input that lacks something which is served, and after it the key with all that is served.
  std::vector<PgpKey> pairs_to_compare() const {
    std::map<Fingerprint, PgpKey> merged = input_.whole_keys;
    for (const auto& [record, copy] : copies_) {
      if (const auto key = merged.find(copy.fingerprint); key != merged.end()) key->second.merge(copy);
    }
    const KeyRevocations certificates{{}, served_certificates_};
    std::vector<PgpKey> pairs;
    for (auto& [fingerprint, key] : merged) {
      const PgpKey& given = input_.whole_keys.at(fingerprint);
      // The owner may have deleted a user ID, whose old self-signature would otherwise give the key its old expiry.
      key.user_ids.resize(given.user_ids.size());
      if (certificates.concerns(fingerprint)) key = certificates.applied_to(key).value_or(key);
      if (key.encode() != given.encode() && !is_overridden(fingerprint)) append(pairs, {given, std::move(key)});
    }
    return pairs;
  }

  void find_stale_keys() {
    const std::vector<PgpKey> pairs = pairs_to_compare();
    const std::vector<CheckedKey> checked = options_.verify_keys(pairs);
    for (std::size_t i = 0; i < pairs.size(); i += 2) {
      const auto fact = lost_fact(checked[i], checked[i + 1], options_.now);
      if (!fact) continue;
      table_.stale_keys.emplace(
          pairs[i].fingerprint,
          fmt::format("the zone shows that the OpenPGP key {} {}, and the input's copy does not; export the key again, "
                      "with its revocations",
                      to_upper(pairs[i].fingerprint.hex()), *fact));
    }
  }

  const Snapshot& snapshot_;
  ZoneObjects objects_;
  const Publication& input_;
  const SyncRules& rules_;
  const PublishOptions& options_;
  /// Each copy that is served, with its record. A copy in the Web Key Directory has no record.
  std::vector<std::pair<const Record*, PgpKey>> copies_;
  std::vector<PgpRevocation> served_certificates_;
  KeyTable table_;
};

}  // namespace

KeyTable make_key_table(const Snapshot& snapshot, const Publication& input, const SyncRules& rules,
                        const PublishOptions& options) {
  return KeyTableMaker(snapshot, input, rules, options).run();
}

std::optional<Fingerprint> key_fingerprint_in(RrType type, ByteView rdata) {
  const Record record{{}, type, 0, to_bytes(rdata)};
  if (!is_openpgp_record(record)) return std::nullopt;
  const Payload payload = inspect(record).payload;
  if (payload.pointer) return payload.pointer->key_fingerprint;
  const auto* key = payload.objects.size() == 1 ? std::get_if<PgpKey>(payload.objects.data()) : nullptr;
  return key != nullptr ? std::optional(key->fingerprint) : std::nullopt;
}

}  // namespace certdir
