#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "mapping/object_identities.hpp"
#include "pki/openpgp/key_limits.hpp"
#include "pki/openpgp/pgp_verifier.hpp"
#include "pki/openpgp/self_signatures.hpp"
#include "publisher/placement/placement.hpp"

namespace certdir {
namespace {

/// Describes a record that is planned for a key: what its owner names derive from, and how messages refer to it.
struct RecordPlan {
  enum class Use {
    addresses,
    key_ids,
    given_name,
    /// The address is not selected, so the key goes there only to revoke a copy that the zone holds.
    revocation_only
  };

  Use use;
  std::string place;
  std::string label;  // describes the key as it was before verification
  /// The addresses that the record is for, if the key has been cut down. It may have to keep other user IDs too.
  std::optional<std::vector<EmailAddress>> addresses;
  bool has_revocation;

  bool is_for_addresses() const { return use == Use::addresses || use == Use::revocation_only; }
  Identities identities_in(const PgpKey& key) const {
    Identities identities = identities_of(key);
    std::erase_if(identities.list, [this](const Identity& identity) {
      return addresses && !contains(*addresses, std::get<EmailAddress>(identity));
    });
    return identities;
  }
};

/// Returns the key with the revoked user IDs that travel with it. An address that has only revoked ones gets a record
/// of its own, and only where the zone has the key already.
PgpKey as_published(const CheckedKey& checked, const RecordPlan& planned) {
  if (!planned.is_for_addresses()) return checked.key_with_revoked_user_ids();
  PgpKey key = checked.key;
  key.merge(keep_user_ids_for(checked.revoked_part(), addresses_of(key)));
  return key;
}

class KeyPlacer {
 public:
  explicit KeyPlacer(const PublishOptions& options) : options_(options) {}

  Placements run(std::vector<InputObject> found) {
    const std::vector<PgpKey>& keys = placed_.whole_keys = merge(std::move(found));
    for (const PgpKey& key : keys) plan(key, places_[key.fingerprint]);
    std::vector<CheckedKey> checked =
        verify_parts(key_subsets_, whole_keys_, std::bind_front(&PublishOptions::verify_keys, &options_));
    for (const CheckedKey& subset : checked) {
      if (subset.usable()) with_valid_user_id_.insert(subset.key.fingerprint);
    }
    for (std::size_t i = 0; i < checked.size(); ++i)
      place(key_subsets_[i], drop_expired_subkeys_to_fit(std::move(checked[i]), plans_[i]), plans_[i]);
    placed_.report.published[Kind::openpgp] = published_.size();
    return std::move(placed_);
  }

 private:
  /// Expired subkeys still verify old signatures, so they are removed only if the key is too large for a record with
  /// them and fits without them.
  CheckedKey drop_expired_subkeys_to_fit(CheckedKey checked, const RecordPlan& planned) {
    const auto fits = [&](PgpKey key) {
      key.user_ids = as_published(checked, planned).user_ids;
      return cert_rdata_for(key, options_.profile).size() <= options_.max_size;
    };
    if (checked.expired_subkeys.empty() || fits(checked.key)) return checked;
    PgpKey reduced = checked.key;
    std::erase_if(reduced.subkeys,
                  [&](const PgpPart& subkey) { return contains(checked.expired_subkeys, subkey.body); });
    if (!fits(reduced)) return checked;
    add_once(placed_.report.warnings,
             fmt::format("{}: {}: {} left out, so that it fits in a record", planned.place, planned.label,
                         counted(checked.expired_subkeys.size(), "expired subkey")));
    checked.key = options_.verify_keys({reduced}).at(0).key;
    return checked;
  }

  std::vector<PgpKey> merge(std::vector<InputObject> found) {
    std::vector<PgpKey> copies;
    std::vector<PgpRevocation> revocations;
    std::map<std::string, std::string> revocation_places;
    for (InputObject& item : found) {
      if (auto* key = std::get_if<PgpKey>(&item.object)) {
        places_.emplace(key->fingerprint, item.place());
        copies.push_back(std::move(*key));
      } else {
        revocation_places.emplace(describe(item.object), item.place());
        revocations.push_back(std::get<PgpRevocation>(item.object));
      }
    }
    std::vector<PgpKey> keys = merge_keys(std::move(copies), revocations);
    for (const PgpRevocation& unmatched : revocations) {
      placed_.report.missing_revocations.push_back("the " + describe(unmatched));
      placed_.report.damage.push_back(
          input_error("{}: the key of this {} is not in the input; add it, so that the revocation is published",
                      revocation_places[describe(unmatched)], describe(unmatched)));
    }
    placed_.key_revocations.certificates = std::move(revocations);
    return keys;
  }

  std::vector<EmailAddress> addresses_in_zone(const PgpKey& key, const std::string& place) {
    std::vector<EmailAddress> addresses;
    for (const Identity& identity : identities_of(key).list) {
      if (!options_.selection.takes(identity)) continue;
      const bool in_zone =
          (options_.publishes(RrType::cert) &&
           !keep_in_zone(owner_names(identity, options_.dots, {}), place, options_, placed_.report).empty()) ||
          !hashed_owners({{identity}, {}}, RrType::openpgpkey, options_).empty() ||
          (options_.wkd_root && std::get<EmailAddress>(identity).domain.is_within(mail_domain(options_.zone)));
      if (in_zone) add_once(addresses, std::get<EmailAddress>(identity));
    }
    return addresses;
  }

  /// Returns nullopt if the whole key is selected.
  std::optional<std::vector<EmailAddress>> selected_addresses(const PgpKey& key) const {
    std::vector<EmailAddress> addresses;
    const std::vector<Identity> all = identities_of(key).list;
    for (const Identity& identity : all) {
      if (options_.selection.takes(identity)) addresses.push_back(std::get<EmailAddress>(identity));
    }
    const bool is_whole = all.empty() ? options_.selection.selected.empty() : addresses.size() == all.size();
    return is_whole ? std::nullopt : std::optional(std::move(addresses));
  }

  void plan(const PgpKey& key, const std::string& place) {
    const auto add = [&](RecordPlan::Use use, std::optional<std::vector<EmailAddress>> kept) {
      PgpKey subset = kept ? keep_user_ids_for(key, *kept) : key;
      plans_.push_back({use, place, describe(subset), std::move(kept), subset.has_any_revocation()});
      whole_keys_.push_back(&key);
      key_subsets_.push_back(std::move(subset));
    };
    const std::vector<EmailAddress> addresses =
        options_.name ? std::vector<EmailAddress>() : addresses_in_zone(key, place);
    const std::optional<std::vector<EmailAddress>> selected = selected_addresses(key);
    // The zone may hold the key at an address that is no longer selected.
    if (selected) placed_.key_revocations.note(key);
    for (const Identity& identity :
         selected && !key.revocations().empty() ? identities_of(key).list : std::vector<Identity>()) {
      if (!options_.selection.takes(identity))
        add(RecordPlan::Use::revocation_only, std::vector{std::get<EmailAddress>(identity)});
    }
    const std::size_t before = plans_.size();
    if (selected && selected->empty())
      return placed_.report.omit(Omission::not_selected, key, place, describe(key), options_);
    if (options_.name) add(RecordPlan::Use::given_name, selected);
    if (options_.alias && !addresses.empty()) {
      add(RecordPlan::Use::addresses, addresses);  // the one record that all its addresses share
    } else {
      for (const EmailAddress& address : addresses) add(RecordPlan::Use::addresses, std::vector{address});
    }
    if (options_.key_ids) add(RecordPlan::Use::key_ids, addresses.empty() ? selected : std::optional(addresses));
    ++(plans_.size() == before ? placed_.report.end_entities_outside_zone : placed_.report.end_entities_in_zone);
    if (plans_.size() > before) return;
    placed_.report.omit(Omission::outside_zone, key, place, describe(key), options_);
    // The zone may have a later copy, with an address of its own.
    placed_.key_revocations.note(key);
  }

  std::vector<OwnerName> owners_for(const PgpKey& key, const RecordPlan& planned) const {
    if (planned.use == RecordPlan::Use::given_name) return {{options_.name.value(), Rule::given}};
    PublishReport counted_already;
    OwnerNames names;
    if (planned.is_for_addresses()) names = owner_names(planned.identities_in(key), options_.dots);
    if (planned.use == RecordPlan::Use::key_ids) {
      for (Name& name : key_id_names(key, options_.zone)) names.add(std::move(name), Rule::key_id);
    }
    return keep_in_zone(std::move(names), planned.place, options_, counted_already);
  }

  void warn(const CheckedKey& checked, const RecordPlan& planned) {
    const std::string what = fmt::format("{}: OpenPGP key {}", planned.place, to_upper(checked.key.fingerprint.hex()));
    if (!checked.revoked && !checked.key.revocations().empty()) {
      add_once(placed_.report.warnings,
               what + " has a revocation that gpg cannot verify with this key alone; it is published with the key");
    }
    for (const std::string& remark : checked.unverified_subkeys)
      add_once(placed_.report.warnings, fmt::format("{}: {}", what, remark));
    if (const auto remark = checked.encryption_warning())
      add_once(placed_.report.warnings, fmt::format("{}: {}", what, *remark));
    if (planned.identities_in(checked.key).list.size() < identities_of(checked.key).list.size()) {
      add_once(placed_.report.warnings,
               what +
                   ": the user ID of another address gives its expiry or usage, so that is published too, and "
                   "clients refuse the key if it is of another domain; have the owner set them again, on all user IDs");
    }
    for (const PgpPart& user_id : planned.is_for_addresses() ? checked.key.user_ids : std::vector<PgpPart>()) {
      const auto address = EmailAddress::find_in(user_id.text());
      if (!address || !names_other_domain(user_id.text(), address->domain)) continue;
      add_once(placed_.report.warnings,
               fmt::format("{}: the user ID {} could pass for another domain's address, so certdir's clients leave it "
                           "out; have the owner add one without that address",
                           what, excerpt(user_id.text())));
    }
    if (const auto weakness = checked.is_revoked() ? std::nullopt : checked.weakness())
      add_once(placed_.report.warnings, fmt::format("{}: {}, so clients will refuse it; replace it", what, *weakness));
    if (options_.profile == Profile::direct && options_.publishes(RrType::cert))
      add_once(placed_.report.warnings,
               what + " is in a CERT record, which Direct's clients do not use; give --records openpgpkey");
    if (checked.unbound_subkeys > 0) {
      add_once(placed_.report.warnings, fmt::format("{}: {} without a valid binding signature left out", what,
                                                    counted(checked.unbound_subkeys, "subkey")));
    }
  }

  /// Returns the CERT record for `key`, and the OPENPGPKEY record if that was requested.
  std::vector<Placement> records_for(const PgpKey& key, const std::string& description,
                                     const RecordPlan& planned) const {
    std::vector<Placement> records;
    if (options_.publishes(RrType::cert))
      records.push_back(
          {{RrType::cert, Kind::openpgp, cert_rdata_for(key, options_.profile), description, planned.place},
           owners_for(key, planned)});
    std::vector<OwnerName> hashed;
    if (planned.is_for_addresses()) hashed = hashed_owners(planned.identities_in(key), RrType::openpgpkey, options_);
    if (!hashed.empty())
      records.push_back(
          {{RrType::openpgpkey, Kind::openpgp, key.encode(), description, planned.place}, std::move(hashed)});
    for (Placement& record : records) record.item.has_key_revocation = key.has_any_revocation();
    return records;
  }

  /// `valid` is `key` without its revoked user IDs, which set no limit.
  static PgpKey with_limits_for(const EmailAddress& address, const PgpKey& key, const PgpKey& valid) {
    PgpKey part = keep_user_ids_for(valid, {address});
    if (!part.user_ids.empty()) part = with_limits_of(valid, std::move(part));
    part.merge(keep_user_ids_for(key, {address}));
    return part;
  }

  void add_to_wkd(const PgpKey& key, const RecordPlan& planned, WkdKey::Use use) {
    if (!options_.wkd_root || planned.use == RecordPlan::Use::key_ids) return;
    std::vector<EmailAddress> addresses;
    for (const Identity& identity : planned.identities_in(key).list)
      add_once(addresses, std::get<EmailAddress>(identity));
    PgpKey valid = key;
    std::erase_if(valid.user_ids, is_revoked);
    for (const EmailAddress& address : addresses) {
      if (address.domain.is_within(mail_domain(options_.zone)))
        placed_.wkd_keys.push_back({address, with_limits_for(address, key, valid), use});
    }
  }

  void publish(const PgpKey& key, const std::string& description, const RecordPlan& planned) {
    published_.insert(key.fingerprint);
    add_to_wkd(key, planned, WkdKey::Use::publish);
    append(placed_.list, records_for(key, description, planned));
  }

  void offer_as_update(const PgpKey& key, const std::string& description, const RecordPlan& planned) {
    add_to_wkd(key, planned, WkdKey::Use::update);
    for (Placement& record : records_for(key, description, planned))
      placed_.key_updates.push_back({key.fingerprint, std::move(record)});
  }

  void place_revoked_user_ids(const CheckedKey& checked, const RecordPlan& planned) {
    const PgpKey key = checked.revoked_part();
    // There is no other record through which the revocation of this key could spread.
    if (checked.revoked && !with_valid_user_id_.contains(key.fingerprint))
      return publish(key, describe(key) + ", revoked", planned);
    offer_as_update(key, describe(key) + ", user ID revoked", planned);
    if (!checked.usable()) omit_invalid(key, planned, "is revoked");
  }

  void omit_invalid(const PgpKey& key, const RecordPlan& planned, std::string_view why) {
    placed_.report.omit(Omission::invalid_user_id, key, planned.place,
                        fmt::format("{}: the user ID {}", planned.label, why), options_);
  }

  void place(const PgpKey& subset, const CheckedKey& checked, const RecordPlan& planned) {
    if (checked.unreadable) {
      if (planned.has_revocation)
        placed_.report.missing_revocations.push_back("the revocation in the " + planned.label);
      return placed_.report.damage.push_back(
          input_error("{}: {}: {}", planned.place, planned.label,
                      checked.missing_support ? *checked.missing_support + "; publish it with a gpg that has it"
                                              : "gpg cannot read it; see what gpg --show-keys says of it"));
    }
    placed_.key_revocations.note(checked.key);
    placed_.key_revocations.note(checked.revoked_part());
    if (planned.use == RecordPlan::Use::revocation_only) {
      if (checked.is_revoked())
        offer_as_update(checked.usable() ? checked.key : checked.revoked_part(), planned.label + ", revoked", planned);
      return;
    }
    if (checked.usable()) place_valid_user_ids(checked, planned);
    if (!checked.revoked_user_ids.empty()) {
      place_revoked_user_ids(checked, planned);
    } else if (!checked.usable()) {
      omit_invalid(subset, planned, "has no valid self-signature");
    }
  }

  void place_valid_user_ids(const CheckedKey& checked, const RecordPlan& planned) {
    const std::string description = describe_with_expiry(checked.key, checked.validity.until);
    // A revoked key is published even after it expires, so that clients learn of the revocation.
    if (checked.validity.expired(options_.now) && !checked.is_revoked() && !options_.include_expired) {
      offer_as_update(as_published(checked, planned), description, planned);
      return placed_.report.omit(Omission::expired, checked.key, planned.place, description, options_);
    }
    warn(checked, planned);
    publish(as_published(checked, planned), description + (checked.is_revoked() ? ", revoked" : ""), planned);
  }

  const PublishOptions& options_;
  Placements placed_;
  std::map<Fingerprint, std::string> places_;
  std::vector<RecordPlan> plans_;
  std::vector<PgpKey> key_subsets_;  // the subset of the key that each of `plans_` will hold
  std::vector<const PgpKey*> whole_keys_;
  std::set<Fingerprint> with_valid_user_id_;
  std::set<Fingerprint> published_;
};

}  // namespace

Placements place_keys(std::vector<InputObject> found, const PublishOptions& options) {
  return found.empty() ? Placements() : KeyPlacer(options).run(std::move(found));
}

}  // namespace certdir
