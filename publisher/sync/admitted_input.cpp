#include "publisher/sync/admitted_input.hpp"

#include <algorithm>
#include <functional>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "pki/revocation/crl_series.hpp"
#include "publisher/placement/placement.hpp"
#include "publisher/placement/revoked_certificates.hpp"
#include "publisher/source_url.hpp"

namespace certdir {
namespace {

/// Returns the other names of each address that `owner` may stand for: with split dots, and as a hash.
std::vector<Name> other_forms(const Name& owner, RrType hashed_type, const Name& zone) {
  std::vector<Name> forms;
  std::string local;
  for (Name rest = owner; rest != zone; rest = rest.parent()) {
    local += fmt::format("{}{}", local.empty() ? "" : ".", rest.first_label());
    const EmailAddress address{local, rest.parent()};
    append(forms, hashed_names(address, hashed_type));
    for (OwnerName& name : owner_names(Identity(address), Dots::split, {}).names)
      forms.push_back(std::move(name.owner));
  }
  return forms;
}

/// Reduces the input to its CRLs, the CAs that the zone needs to verify them, and the revocations of keys. The input
/// may be damaged and lack some of a CA's CRLs. So the zone's own are offered too, and the newest of each series wins.
Publication revocations_in(const Publication& input, const RevocationIndex& held, const PublishOptions& options) {
  std::vector<InputObject> crls;
  std::set<DistinguishedName> issuers;
  Placements signers;
  std::map<Fingerprint, std::string> places;
  for (const RecordData& item : *input.directory.items) {
    if (item.crl && is_vault_url(item.place)) places.emplace(item.crl->fingerprint(), item.place);
  }
  const auto offer = [&](const Crl& crl, const char* place) {
    crls.push_back({crl, places.emplace(crl.fingerprint(), place).first->second});
  };
  for (const Crl& crl : input.authorities.crls()) {
    issuers.insert(crl.issuer());
    if (!held.holds(crl)) offer(crl, "the input");
    if (!held.signers_of(crl).empty()) continue;
    const std::vector<EmailAddress> none;
    for (const Certificate& signer : input.authorities.signers_of(crl))
      place_certificate({signer, "the input"}, options, signers,
                        input.issuers_from_directory.contains(signer.fingerprint()) ? &none : nullptr);
  }
  for (const DistinguishedName& issuer : issuers) {
    for (const Crl& crl : held.crls_of(issuer)) offer(crl, "the zone");
  }
  RevocationIndex all = held;
  all.add_all(input.authorities);
  // The items are shared, because the guard looks for the input's certificates among them.
  Publication part{
      .directory = {input.directory.items}, .key_revocations = input.key_revocations, .authorities = input.authorities};
  for (const auto& [certificate, reason] : input.withdrawn_certificates) {
    if (reason == Omission::revoked) part.withdrawn_certificates.emplace(certificate, reason);
  }
  part.add(std::move(signers));
  part.add(place_crls(crls, all, input.issuers_from_directory, options));
  part.replaced_crls.clear();
  part.directory.sort();
  return part;
}

class InputAdmitter {
 public:
  InputAdmitter(const Publication& input, const Planning& planning)
      : planning_(planning),
        rules_(planning.rules),
        options_(planning.options),
        held_(planning.objects.authorities()),
        admitted_{rules_.is_for_revocations_only() ? revocations_in(input, held_, options_) : input},
        input_(admitted_.publication),
        entries_(input_.directory.entries) {}

  AdmittedInput run() {
    if (options_.skip_revoked) drop_what_zone_revokes();
    if (!rules_.scope.is_whole_zone()) drop_what_is_out_of_scope();
    const std::size_t sorted = entries_.size();
    add_key_updates();
    add_crls_in_force();
    if (entries_.size() > sorted) input_.directory.sort();
    drop_what_is_held_back();
    if (options_.host.label_punctuation) drop_unspellable_names();
    object_to_stale_keys();
    if (!options_.publishes(RrType::cert)) object_to_unpublished_crls();
    return std::move(admitted_);
  }

 private:
  /// A job must not bring back a certificate that an earlier one has removed, just because its own CRL is missing, is
  /// dated ahead or is held back.
  void drop_what_zone_revokes() {
    const auto counts = [this](const Crl& crl) {
      return !crl.validity().not_yet_valid(options_.now) && !rules_.held_back.contains(IssuerHash{crl.issuer().hash()});
    };
    RevocationIndex all;
    for (const Crl& crl : held_.crls()) {
      const std::vector<Crl> same_scope = input_.authorities.crls_with_scope_of(crl);
      if (std::ranges::none_of(same_scope.empty() ? input_.authorities.crls_of(crl.issuer()) : same_scope, counts))
        all.add(crl);
    }
    if (all.crls().empty()) return;
    for (const Crl& crl : input_.authorities.crls()) {
      if (counts(crl)) all.add(crl);
    }
    for (const Certificate& issuer : input_.authorities.issuers()) all.add(issuer);
    for (const Certificate& issuer : held_.issuers()) all.add(issuer);
    const std::size_t skipped = skip_revoked(input_, all, options_);
    std::size_t& published = input_.report.published[Kind::x509];
    published -= std::min(published, skipped);
  }

  void object_to_scope(const std::string& what) {
    admitted_.objections.push_back({Check::scope, WholeRun(),
                                    what + " is outside what --manage and --manage-name give this job; leave it out "
                                           "with --exclude or --select, or widen them"});
  }

  void drop_what_is_out_of_scope() {
    std::unordered_set<const RecordData*> reported;
    std::erase_if(entries_, [&](const Entry& entry) {
      const bool is_in_scope = rules_.scope.names.empty() ? rules_.scope.covers(entry.item->kind)
                                                          : planning_.is_in_scope(entry.owner, record_of(*entry.item));
      if (is_in_scope || !reported.insert(entry.item).second) return !is_in_scope;
      // A backup has the whole zone, and each job restores its own share from it.
      if (input_.zone_files.contains(entry.item->place)) {
        add_once(input_.report.warnings, entry.item->place + ": the records outside this job's share are passed over");
      } else {
        object_to_scope(
            fmt::format("{}: the {} at {}", entry.item->place, entry.item->description, entry.owner.text()));
      }
      return true;
    });
    std::erase_if(input_.wkd_keys, [&](const WkdKey& key) {
      const bool is_in_scope = rules_.scope.covers(Kind::openpgp) &&
                               (rules_.scope.names.empty() || matches_any(rules_.scope.names, key.address));
      if (!is_in_scope && key.use == WkdKey::Use::publish && reported.empty())
        object_to_scope("the " + describe(key.key));
      return !is_in_scope;
    });
  }

  void add_key_updates() {
    std::set<std::pair<std::string, Fingerprint>> brought;
    for (const Entry& entry : input_.key_updates.empty() ? RecordSet() : RecordSet(entries_)) {
      if (entry.item->kind != Kind::openpgp) continue;
      if (const auto key = key_fingerprint_in(entry.item->type, entry.item->rdata))
        brought.emplace(entry.owner.sort_key(), *key);
    }
    for (const KeyUpdate& update : input_.key_updates) {
      const RecordData* item = nullptr;
      for (const OwnerName& name : update.placement.owners) {
        const auto is_copy = [&](const Record* record) {
          return record->type == update.placement.item.type &&
                 key_fingerprint_in(record->type, record->rdata) == update.key &&
                 planning_.is_in_scope(name.owner, *record);
        };
        // An address with a revoked user ID may still have a valid one, whose record then serves it.
        if (std::ranges::none_of(planning_.served_at(name.owner), is_copy) ||
            !brought.emplace(name.owner.sort_key(), update.key).second)
          continue;
        if (item == nullptr) item = &input_.directory.items->emplace_back(update.placement.item);
        admitted_.key_updates.insert(item);
        entries_.push_back({name.owner, item, name.rule});
      }
    }
  }

  /// A CRL that is not valid yet supersedes none that is in force, so the zone's CRL stays beside it.
  void add_crls_in_force() {
    for (std::size_t i = 0, count = entries_.size(); i < count; ++i) {
      const RecordData& early = *entries_[i].item;
      if (!early.crl || !early.crl->validity().not_yet_valid(options_.now)) continue;
      add_once(
          input_.report.warnings,
          fmt::format("{}: the {} is not valid until {}, so clients go on using an earlier one; check the CA's clock",
                      early.place, describe(*early.crl), format_time(early.crl->validity().from)));
      for (const Crl& crl : held_.crls_with_scope_of(*early.crl)) {
        const auto is_successor = [&](const Crl& other) {
          return !other.validity().not_yet_valid(options_.now) && other.is_delta() == crl.is_delta() &&
                 !is_later(crl, other);
        };
        if (crl.validity().not_yet_valid(options_.now) ||
            std::ranges::any_of(input_.authorities.crls_with_scope_of(crl), is_successor))
          continue;
        const RecordData& item = input_.directory.items->emplace_back(
            RecordData{RrType::cert, Kind::crl, cert_rdata_for(crl, options_.profile),
                       describe_with_expiry(crl, crl.validity().until, options_.detail()), "the zone", crl});
        entries_.push_back({entries_[i].owner, &item, entries_[i].rule});
      }
    }
  }

  void drop_what_is_held_back() {
    if (rules_.held_back.empty()) return;
    std::erase_if(entries_, [this](const Entry& entry) {
      return class_of(*entry.item) != ObjectClass::end_entity &&
             planning_.is_held_back({entry.owner, entry.item->type, 0, entry.item->rdata});
    });
    std::erase_if(input_.wkd_keys,
                  [this](const WkdKey& key) { return rules_.held_back.contains(key.key.fingerprint); });
    std::erase_if(input_.replaced_crls,
                  [this](const Crl& crl) { return rules_.held_back.contains(IssuerHash{crl.issuer().hash()}); });
  }

  /// Such a name is no error if another record serves the same address.
  void drop_unspellable_names() {
    const HostLimits& limits = options_.host;
    std::set<std::pair<std::string, std::string_view>> served;
    for (const Entry& entry : entries_) {
      if (limits.can_spell(entry.owner)) served.emplace(entry.owner.sort_key(), entry.item->description);
    }
    std::vector<std::string> spared;
    std::erase_if(entries_, [&](const Entry& entry) {
      if (limits.can_spell(entry.owner)) return false;
      const RrType hashed_type = entry.item->kind == Kind::openpgp ? RrType::openpgpkey : RrType::smimea;
      std::vector<Name> forms = other_forms(entry.owner, hashed_type, options_.zone);
      std::erase_if(forms, [&](const Name& name) {
        return !served.contains({name.sort_key(), entry.item->description});
      });
      // A CA and its CRL are in the issuer index in any case.
      const bool is_indexed = entry.item->is_issuer || entry.item->crl;
      const auto is_hashed = [](const Name& name) { return hashed_type_below(name.parent()).has_value(); };
      if (!is_indexed && std::ranges::all_of(forms, is_hashed))
        admitted_.names_without_cert_fallback.insert(forms.begin(), forms.end());
      if (is_indexed || !forms.empty()) {
        spared.push_back(entry.owner.text());
        return true;
      }
      admitted_.objections.push_back(
          {Check::limits, entry.owner,
           fmt::format("{}: {} cannot spell the name {}; publish the address as a hash with --also {}",
                       entry.item->place, limits.host, entry.owner.text(), to_lower(type_name(hashed_type)))});
      if (entry.serves_revocation()) admitted_.objections.push_back(unserved_revocation(entry.owner, entry.describe()));
      return true;
    });
    if (spared.empty()) return;
    input_.report.warnings.push_back(
        fmt::format("{} cannot spell {}{}; left out, since another form serves the address", limits.host, spared[0],
                    spared.size() > 1 ? " and " + counted(spared.size() - 1, "other name") : ""));
  }

  /// An outdated key does no harm where that very copy is served already.
  void object_to_stale_keys() {
    if (planning_.keys.stale_keys.empty()) return;
    std::set<Fingerprint> to_publish;
    for (const Entry& entry : entries_) {
      const auto key =
          entry.item->kind == Kind::openpgp ? key_fingerprint_in(entry.item->type, entry.item->rdata) : std::nullopt;
      if (key && !planning_.serves(entry.owner, *entry.item)) to_publish.insert(*key);
    }
    std::set<Bytes> in_wkd;
    for (const auto& [path, keys] : planning_.snapshot.wkd()) {
      for (const PgpKey& key : keys) in_wkd.insert(key.encode());
    }
    for (const WkdKey& key : input_.wkd_keys) {
      if (key.use == WkdKey::Use::publish && !in_wkd.contains(key.key.encode())) to_publish.insert(key.key.fingerprint);
    }
    for (const auto& [key, reason] : planning_.keys.stale_keys) {
      if (to_publish.contains(key) && !rules_.overrides.lifts(Check::lost_revocation, key))
        admitted_.objections.push_back({Check::lost_revocation, key, reason});
    }
  }

  void object_to_unpublished_crls() {
    for (const Crl& crl : input_.authorities.crls()) {
      if (held_.lacks_entries_of(crl))
        admitted_.objections.push_back(unserved_revocation(
            IssuerHash{crl.issuer().hash()}, fmt::format("the {}, which needs cert among --records,", describe(crl))));
    }
  }

  const Planning& planning_;
  const SyncRules& rules_;
  const PublishOptions& options_;
  /// The CAs and CRLs of the zone.
  RevocationIndex held_;
  AdmittedInput admitted_;
  Publication& input_;
  std::vector<Entry>& entries_;
};

}  // namespace

AdmittedInput admit_input(const Publication& input, const Planning& planning) {
  return InputAdmitter(input, planning).run();
}

bool revokes_by_removal(const PublishOptions& options) {
  return options.skip_revoked && (options.profile == Profile::direct || !options.publishes(RrType::cert));
}

}  // namespace certdir
