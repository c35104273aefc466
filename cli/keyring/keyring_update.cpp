#include "cli/keyring/keyring_update.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/keyring/user_keyring.hpp"
#include "mapping/object_identities.hpp"
#include "pki/openpgp/gpg_support.hpp"
#include "pki/openpgp/pgp_verifier.hpp"
#include "pki/openpgp/self_signatures.hpp"

namespace certdir {
namespace {

using ListedKeys = std::map<Fingerprint, ListedKey>;

ListedKeys by_fingerprint(std::vector<ListedKey> listed) {
  ListedKeys keys;
  for (ListedKey& key : listed) keys.emplace(key.fingerprint, std::move(key));
  return keys;
}

std::string upper_hex(const Fingerprint& fingerprint) { return to_upper(fingerprint.hex()); }

/// Compares two of gpg's listings of one key, so that only what gpg heeds is called a change.
class ListingComparison {
 public:
  explicit ListingComparison(const ListedKey& after) : after_(after) {}

  /// `before` is null if the keyring lacked the key.
  std::vector<KeyringChange> changes_since(const ListedKey* before) {
    if (before == nullptr) {
      add("added", "is added to the keyring");
    } else if (after_.revoked) {
      // gpg lists all parts of a revoked key as revoked.
      if (!before->revoked) add("revoked", "is revoked");
    } else {
      // gpg takes the expiry from a user ID that is not revoked.
      const bool has_user_id = !std::ranges::all_of(after_.user_ids, &ListedKey::UserId::revoked);
      if (has_user_id && after_.expires != before->expires) add("expiry", expiry_text(after_.expires));
      for (const ListedKey::UserId& user_id : after_.user_ids) compare(user_id, before->user_ids);
      for (const ListedKey::Subkey& subkey : after_.subkeys) compare(subkey, *before);
    }
    return std::move(changes_);
  }

  KeyringChange change(std::string_view event, std::string text) const {
    return {after_.fingerprint, after_.user_ids.empty() ? "" : after_.user_ids.front().text, event, std::move(text)};
  }

 private:
  void add(std::string_view event, std::string text) { changes_.push_back(change(event, std::move(text))); }

  static std::string expiry_text(const std::optional<Time>& expires) {
    if (!expires) return "no longer expires";
    return (*expires <= system_time() ? "expired on " : "now expires on ") + format_date(*expires);
  }

  static bool has_expired_with(const ListedKey& key, const ListedKey::Subkey& subkey) {
    return key.expires && *key.expires <= system_time() && subkey.expires == key.expires;
  }

  /// While a key is expired, gpg 2.4 lists the key's expiry date for each subkey too. That date appears when the key
  /// expires and goes when the key is renewed, and neither is a change to the subkey.
  bool has_new_expiry(const ListedKey::Subkey& subkey, const ListedKey& before, const ListedKey::Subkey& old) const {
    const bool gained_date_of_key = has_expired_with(after_, subkey);
    const bool lost_date_of_key = has_expired_with(before, old) && !subkey.expires;
    return subkey.expires != old.expires && !gained_date_of_key && !lost_date_of_key;
  }

  void compare(const ListedKey::UserId& user_id, const std::vector<ListedKey::UserId>& before) {
    const auto old = std::ranges::find(before, user_id.text, &ListedKey::UserId::text);
    const bool was_valid = old != before.end() && !old->revoked;
    if (user_id.revoked && was_valid)
      add("user-id-revoked", fmt::format("has revoked the user ID \"{}\"", user_id.text));
    if (!user_id.revoked && !was_valid) add("user-id-added", fmt::format("has the new user ID \"{}\"", user_id.text));
  }

  void compare(const ListedKey::Subkey& subkey, const ListedKey& before) {
    const auto old = std::ranges::find(before.subkeys, subkey.fingerprint, &ListedKey::Subkey::fingerprint);
    const bool is_new = old == before.subkeys.end();
    const std::string name = upper_hex(subkey.fingerprint);
    if (subkey.revoked) {
      if (is_new || !old->revoked) add("subkey-revoked", "has revoked the subkey " + name);
    } else if (is_new) {
      add("subkey-added", "has the new subkey " + name +
                              (subkey.can.encrypt ? " for encryption"
                               : subkey.can.sign  ? " for signing"
                                                  : ""));
    } else if (has_new_expiry(subkey, before, *old)) {
      add("subkey-expiry", fmt::format("has a subkey, {}, that {}", name, expiry_text(subkey.expires)));
    }
  }

  const ListedKey& after_;
  std::vector<KeyringChange> changes_;
};

const ListedKey* find_listed(const ListedKeys& keys, const Fingerprint& fingerprint) {
  const auto found = keys.find(fingerprint);
  return found != keys.end() ? &found->second : nullptr;
}

std::vector<KeyringChange> changes_of(const Fingerprint& key, const ListedKeys& before, const ListedKeys& after) {
  const ListedKey* now = find_listed(after, key);
  return now != nullptr ? ListingComparison(*now).changes_since(find_listed(before, key))
                        : std::vector<KeyringChange>();
}

/// Returns the packets that gpg has verified, and the revocations of a designated revoker, which only the user's own
/// gpg may be able to verify.
PgpKey verified_part(const CheckedKey& checked) {
  PgpKey key = checked.usable() ? checked.key_with_revoked_user_ids() : checked.revoked_part();
  const bool has_revoker = key.has_designated_revocation();
  std::erase_if(key.signatures, [&](const PgpSignature& signature) {
    return signature.is_revocation() && !(key.claims(signature) ? checked.revoked : has_revoker);
  });
  for (PgpPart& subkey : key.subkeys) {
    if (!contains(checked.revoked_subkeys, subkey.body))
      std::erase_if(subkey.signatures, std::mem_fn(&PgpSignature::is_revocation));
  }
  take_unreadable_subkeys(key);
  return key;
}

/// A revocation goes in with its key. Given a bare one, gpg 2.2 dies if the home has no trust database.
void import_updates(const std::map<Fingerprint, PgpKey>& updates) {
  ByteWriter packets;
  for (const auto& [fingerprint, key] : updates) packets.bytes(key.encode());
  user_keyring::import(packets.take());
}

std::vector<std::string> patterns_for(const std::map<Fingerprint, PgpKey>& keys) {
  std::vector<std::string> patterns;
  patterns.reserve(keys.size());
  for (const auto& [fingerprint, key] : keys) patterns.push_back("0x" + fingerprint.hex());
  return patterns;
}

ListedKeys list_without_importing(const std::vector<PgpKey>& keys) {
  ByteWriter packets;
  for (const PgpKey& key : keys) packets.bytes(key.encode());
  return by_fingerprint(list_with_gpg(packets.take(), system_time(), Deadline(keyring_time_limit)).keys);
}

/// gpg looks only at a key's first user ID for an address. If that is revoked, as after a change of name, it says that
/// the address has no key. This returns the revoked user IDs that stand before a valid one in that way.
std::vector<std::string> user_ids_that_hide_others(const PgpKey& key) {
  std::vector<std::string> hiding;
  for (const EmailAddress& address : key.revocations().empty() ? addresses_of(key) : std::vector<EmailAddress>()) {
    const std::vector<PgpPart> user_ids = keep_user_ids_for(key, {address}).user_ids;
    const auto valid = std::ranges::find_if_not(user_ids, is_revoked);
    for (auto revoked = user_ids.begin(); valid != user_ids.end() && revoked != valid; ++revoked)
      hiding.emplace_back(revoked->text());
  }
  return hiding;
}

bool has_news(const PgpKey& copy, const PgpKey& held) {
  PgpKey merged = held;
  merged.merge(copy);
  return merged.encode() != held.encode();
}

/// Returns when each part of the key was last signed by the key itself.
std::map<Bytes, Time> self_signature_times(const PgpKey& key) {
  std::map<Bytes, Time> times;
  for (const std::vector<PgpPart>& parts : {{{key.primary, key.signatures}}, key.user_ids, key.subkeys}) {
    for (const PgpPart& part : parts) {
      if (const PgpSignature* newest = newest_self_signature(part)) times.emplace(part.body, newest->created);
    }
  }
  return times;
}

/// Adds to `changes` what no listing shows: a revocation that gpg could not verify, and new preferences.
void add_unlisted_changes(const PgpKey& held, const PgpKey& updated, const ListedKey& listed,
                          std::vector<KeyringChange>& changes) {
  const ListingComparison key(listed);
  if (!listed.revoked && updated.has_designated_revocation() && !held.has_designated_revocation()) {
    const std::vector<PgpSignature> revocations = updated.revocations();
    changes.push_back(key.change("designated-revocation",
                                 fmt::format("has a revocation by its designated revoker {}, which gpg heeds only if "
                                             "your keyring has that key",
                                             to_upper(to_hex(revocations.back().issuer)))));
  }
  if (std::ranges::count(changes, listed.fingerprint, &KeyringChange::key) == 0 &&
      self_signature_times(updated) != self_signature_times(held))
    changes.push_back(key.change("self-signature", "has a new self-signature"));
}

void uncover_user_ids(const PgpKey& key) {
  if (const auto hiding = user_ids_that_hide_others(key); !hiding.empty())
    user_keyring::move_user_ids_to_end(key.fingerprint, hiding);
}

}  // namespace

std::string KeyringChange::line() const { return printable(fmt::format("{} {}: {}", upper_hex(key), user_id, text)); }

Json KeyringChange::json() const {
  return Json().set("fingerprint", key.hex()).set("user_id", user_id).set("event", event).set("text", printable(text));
}

KeyringUpdate::KeyringUpdate(const std::vector<PgpKey>& held) {
  // A key may be in several of the user's keyrings.
  for (const PgpKey& key : held) {
    if (const auto [known, is_new] = held_.emplace(key.fingerprint, key); !is_new) known->second.merge(key);
  }
  for (const auto& [fingerprint, key] : held_) {
    for (const EmailAddress& address : addresses_of(key)) held_by_address_.emplace(to_lower(address.text()), &key);
  }
}

std::vector<const PgpKey*> KeyringUpdate::keys_for(const EmailAddress& address) const {
  std::vector<const PgpKey*> keys;
  for (auto [entry, end] = held_by_address_.equal_range(to_lower(address.text())); entry != end; ++entry)
    keys.push_back(entry->second);
  return keys;
}

void KeyringUpdate::take_updates(const Report& report) {
  for (const Object& object : report.openpgp_evidence) {
    if (const auto* revocation = std::get_if<PgpRevocation>(&object)) {
      for (const auto& [fingerprint, held] : held_) {
        if (!revocation->signature.issuer.empty() && held.claims(revocation->signature))
          take({fingerprint, held.primary, {revocation->signature}, {}, {}});
      }
    } else if (const auto held = held_.find(fingerprint_of(object)); held != held_.end()) {
      PgpKey copy = std::get<PgpKey>(object);
      const std::vector<EmailAddress> addresses = addresses_of(held->second);
      std::erase_if(copy.user_ids, [&](const PgpPart& user_id) {
        if (std::ranges::count(held->second.user_ids, user_id.body, &PgpPart::body) > 0) return false;
        const auto address = EmailAddress::find_in(user_id.text());
        if (!address) return has_text(user_id.text(), "@");
        return !contains(addresses, *address) || names_other_domain(user_id.text(), address->domain);
      });
      take(copy);
    }
  }
}

void KeyringUpdate::add(const PgpKey& accepted) {
  holds(accepted.fingerprint) ? take(accepted) : candidates_.push_back(accepted);
}

void KeyringUpdate::take(const PgpKey& copy) {
  const PgpKey& held = held_.at(copy.fingerprint);
  taken_.insert(held.fingerprint);
  if (has_news(copy, held)) candidates_.emplace_back(held).merge(copy);
}

PgpKey KeyringUpdate::with_updates(const PgpKey& held) const {
  PgpKey key = held;
  for (const PgpKey& candidate : candidates_) {
    if (candidate.fingerprint == key.fingerprint) key.merge(candidate);
  }
  return key;
}

KeyringUpdate::Keys KeyringUpdate::verified_updates() const {
  Keys updates;
  for (const CheckedKey& checked :
       verify_keys(candidates_, system_time(), Deadline(keyring_time_limit), core_count())) {
    const PgpKey update = verified_part(checked);
    const auto held = held_.find(update.fingerprint);
    if (update.user_ids.empty() || (held != held_.end() && !has_news(update, held->second))) continue;
    if (const auto [known, is_new] = updates.emplace(update.fingerprint, update); !is_new) known->second.merge(update);
  }
  return updates;
}

std::vector<PgpKey> KeyringUpdate::merged_with_held(const Keys& updates) const {
  std::vector<PgpKey> keys;
  for (const auto& [fingerprint, update] : updates) {
    keys.push_back(holds(fingerprint) ? held_.at(fingerprint) : update);
    keys.back().merge(update);
  }
  return keys;
}

KeyringUpdate::Outcome KeyringUpdate::preview() const {
  const Keys updates = verified_updates();
  if (updates.empty()) return {};
  const std::vector<PgpKey> merged = merged_with_held(updates);
  const ListedKeys before = by_fingerprint(user_keyring::list(patterns_for(updates))),
                   expected = list_without_importing(merged);
  Outcome outcome;
  for (const PgpKey& key : merged) append(outcome.changes, changes_of(key.fingerprint, before, expected));
  for (const PgpKey& key : merged) {
    if (holds(key.fingerprint) && expected.contains(key.fingerprint))
      add_unlisted_changes(held_.at(key.fingerprint), key, expected.at(key.fingerprint), outcome.changes);
  }
  return outcome;
}

KeyringUpdate::Outcome KeyringUpdate::apply() const {
  const Keys updates = verified_updates();
  // A change of name may have reached the keyring by another route.
  for (const Fingerprint& key : taken_) {
    if (!updates.contains(key)) uncover_user_ids(held_.at(key));
  }
  return updates.empty() ? Outcome() : import(updates);
}

KeyringUpdate::Outcome KeyringUpdate::import(const Keys& updates) const {
  const std::vector<std::string> patterns = patterns_for(updates);
  const ListedKeys before = by_fingerprint(user_keyring::list(patterns)),
                   expected = list_without_importing(merged_with_held(updates));
  import_updates(updates);
  const ListedKeys after = by_fingerprint(user_keyring::list(patterns));

  Outcome outcome;
  for (const auto& [fingerprint, update] : updates) {
    const std::vector<KeyringChange> wanted = changes_of(fingerprint, before, expected),
                                     made = changes_of(fingerprint, before, after);
    const bool is_now_revoked = after.contains(fingerprint) && after.at(fingerprint).revoked;
    const bool lacks_revocation = !wanted.empty() && wanted.front().event == "revoked" && !is_now_revoked;
    if (lacks_revocation || (made.size() < wanted.size() && !is_now_revoked)) {
      outcome.failures.push_back(fmt::format("gpg did not import the {} {}: check that {} exists and is writable",
                                             lacks_revocation     ? "revocation of"
                                             : holds(fingerprint) ? "changes to"
                                                                  : "key",
                                             upper_hex(fingerprint), user_gnupg_home()));
    }
    append(outcome.changes, made);
  }
  for (const PgpKey& key : user_keyring::export_keys(patterns).keys) {
    if (!after.contains(key.fingerprint) || !holds(key.fingerprint)) continue;
    uncover_user_ids(key);
    add_unlisted_changes(held_.at(key.fingerprint), key, after.at(key.fingerprint), outcome.changes);
  }
  return outcome;
}

std::vector<Fingerprint> abandoned_keys(const EmailAddress& address, const Report& report,
                                        const std::vector<const PgpKey*>& keys) {
  std::vector<Fingerprint> abandoned;
  const auto is_key = [](const Object& object) { return std::holds_alternative<PgpKey>(object); };
  if (failure_of(report) || std::ranges::none_of(report.results, is_key, &Result::object)) return abandoned;
  for (const PgpKey* key : keys) {
    if (!publishes(report, key->fingerprint) &&
        fitness_of(keep_user_ids_for(*key, {address}), system_time()) != KeyFitness::none)
      abandoned.push_back(key->fingerprint);
  }
  return abandoned;
}

std::optional<std::string> warning_of_abandoned(const EmailAddress& address, const Fingerprint& key,
                                                const std::vector<KeyringChange>& changes) {
  const auto revokes = [&](const KeyringChange& change) { return change.key == key && change.event == "revoked"; };
  if (std::ranges::any_of(changes, revokes)) return std::nullopt;
  return fmt::format(
      "your keyring has the key {}, while {} now publishes another; ask its owner whether it is still in use, since "
      "gpg may encrypt to it",
      upper_hex(key), address.text());
}

std::vector<Report> look_for_left_revocations(Client& client, const EmailAddress& address, const Report& report,
                                              const std::vector<const PgpKey*>& keys) {
  std::vector<Report> reports;
  if (report.code == ExitCode::bad_input || report.code >= ExitCode::bogus) return reports;
  for (const PgpKey* key : keys) {
    const auto is_own = [&](const PgpSignature& revocation) { return key->claims(revocation); };
    if (publishes(report, key->fingerprint) || std::ranges::any_of(key->revocations(), is_own)) continue;
    reports.push_back(client.look_up({.identity = Request::identity_of_address(address.text()),
                                      .kind = "openpgp",
                                      .purpose = "any",
                                      .former_key = key->fingerprint}));
  }
  return reports;
}

bool publishes(const Report& report, const Fingerprint& key) {
  return std::ranges::count(report.openpgp_evidence, key, fingerprint_of) > 0;
}

std::optional<Error> failure_of(const Report& report) {
  // An address that has no name in DNS publishes nothing.
  if (report.valid_until || report.code == ExitCode::bad_input) return std::nullopt;
  return Error(report.code == ExitCode::bogus ? ExitCode::bogus : ExitCode::failure,
               report.error.empty() ? join(report.notes, "; ") : report.error);
}

}  // namespace certdir
