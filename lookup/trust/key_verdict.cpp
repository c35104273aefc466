#include "lookup/trust/key_verdict.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "base/unicode.hpp"
#include "lookup/revocation/stored_revocations.hpp"
#include "lookup/trust/binding.hpp"
#include "lookup/trust/certificate_verdict.hpp"
#include "mapping/object_identities.hpp"
#include "pki/openpgp/gpg_support.hpp"
#include "pki/openpgp/key_limits.hpp"
#include "pki/openpgp/pgp_verifier.hpp"
#include "pki/openpgp/self_signatures.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {
namespace {

class KeyJudge {
 public:
  KeyJudge(const Session& session, const std::vector<FetchedObject>& found, const std::vector<FetchFailure>& failures,
           const std::optional<Identity>& identity)
      : policy_(session.policy()), now_(session.now()), found_(found), failures_(failures), identity_(identity) {}

  /// Returns the part of `key` that applies to the identity. The result has no user IDs if the key does not match.
  PgpKey relevant_part(const PgpKey& key) const {
    if (!identity_) return key;
    if (const auto* address = std::get_if<EmailAddress>(&*identity_)) return user_ids_to_hand_out(key, *address);
    const auto* id = std::get_if<Fingerprint>(&*identity_);
    return id != nullptr && (key.fingerprint.has_key_id(id->bytes()) || asked_subkey_of(key))
               ? key
               : keep_user_ids_for(key, {});
  }

  /// Returns whether DNSSEC or WKD vouches for every copy of `key` that was found.
  bool is_vouched_for(const PgpKey& key) const {
    return std::ranges::all_of(found_, [&](const FetchedObject& item) {
      const bool may_be_of_key =
          std::holds_alternative<PgpRevocation>(item.object) || fingerprint_of(item.object) == key.fingerprint;
      return !may_be_of_key || item.is_from_wkd || !dnssec_fault(item, identity_);
    });
  }

  Result judge(const PgpKey& published, const CheckedKey& checked) const {
    const FetchedObject& copy = best_copy(published);
    Result result{checked.usable()                   ? checked.key_with_revoked_user_ids()
                  : checked.revoked_user_ids.empty() ? published
                                                     : checked.revoked_part(),
                  copy.owner};
    // With a purpose, the caller is about to use the key here, and gpg would refuse all of it over such a subkey.
    const bool drops_unverified = policy_.purpose != Purpose::any && !checked.unverified_subkeys.empty();
    if (drops_unverified) take_unreadable_subkeys(std::get<PgpKey>(result.object));
    result.expires = checked.validity.until;
    result.can_encrypt = checked.can.encrypt;
    result.encrypts_until = checked.encrypts_until;
    const auto no_dnssec_reason = dnssec_fault(copy, identity_);
    result.revocation = revocation_status(checked, copy);
    result.trusted_by = grounds_for_trust(published, copy);
    result.is_vouched_for = !result.trusted_by.empty() && !policy_violation(policy_, copy);
    result.only_signs = !no_dnssec_reason && !copy.unhashed && !was_ever_for_encryption(published);
    if (auto fault = own_fault(published, checked)) return result.refuse(std::move(*fault));
    if (auto fault = policy_violation(policy_, copy)) return result.refuse(std::move(*fault));

    if (result.trusted_by.empty())
      return result.refuse({Reason::untrusted, why_untrusted(published, no_dnssec_reason)});
    const auto missed = policy_.revocation != RevocationMode::off ? missed_copy_of(published) : std::nullopt;
    const bool is_unknown = result.revocation.state != RevocationSummary::State::good;
    if (policy_.revocation == RevocationMode::require ? is_unknown
                                                      : policy_.revocation == RevocationMode::strict && missed) {
      return result.refuse(
          {Reason::revocation_unknown,
           fmt::format("--revocation {}, and its status is unknown: {}",
                       policy_.revocation == RevocationMode::strict ? "strict" : "require", result.revocation.detail),
           missed ? std::optional(PathFault::Kind::no_current_status) : std::nullopt},
          missed ? missed->code : ExitCode::refused);
    }
    result.warnings = checked.unverified_subkeys;
    if (drops_unverified)
      result.warnings = {"a subkey that the installed gpg cannot read is left out, as it does not serve --purpose"};
    if (missed) result.warnings.push_back(result.revocation.detail);
    if (const auto warning = policy_.purpose == Purpose::any ? checked.encryption_warning() : std::nullopt)
      result.warnings.push_back(*warning);
    for (std::string& warning : result.warnings)
      warning = fmt::format("OpenPGP key {}: {}", to_upper(published.fingerprint.hex()), warning);
    result.notes = result.warnings;
    result.note_weak_dnssec(copy.dnssec_weakness);
    result.code = ExitCode::done;
    return result;
  }

 private:
  std::vector<std::string> grounds_for_trust(const PgpKey& key, const FetchedObject& copy) const {
    std::vector<std::string> grounds;
    // A lookup by the full fingerprint pins the key, just as --fingerprint does. That of a subkey does not, because
    // another key may claim the subkey.
    if (!policy_.pins.empty() || identity_ == Identity(key.fingerprint)) grounds.emplace_back("pin");
    const bool by_chain = policy_.key_trust == Trust::chain || policy_.key_trust == Trust::both;
    if (!dnssec_fault(copy, identity_) && !by_chain) grounds.emplace_back("dnssec");
    if (copy.is_from_wkd && !by_chain && policy_.key_trust != Trust::dnssec) grounds.emplace_back("wkd");
    if (grounds.empty() && policy_.key_trust == Trust::none) grounds.emplace_back("none");
    return grounds;
  }

  /// Returns the signing subkey of `key` whose ID was asked for, unless some key that was found has that ID itself.
  std::optional<Fingerprint> asked_subkey_of(const PgpKey& key) const {
    const auto* id = identity_ ? std::get_if<Fingerprint>(&*identity_) : nullptr;
    if (id == nullptr) return std::nullopt;
    const auto is_asked_key = [&](const FetchedObject& item) {
      return std::holds_alternative<PgpKey>(item.object) && fingerprint_of(item.object).has_key_id(id->bytes());
    };
    for (const Fingerprint& subkey : signing_subkeys(key)) {
      if (subkey.has_key_id(id->bytes()) && std::ranges::none_of(found_, is_asked_key)) return subkey;
    }
    return std::nullopt;
  }

  std::optional<Fault> asked_subkey_fault(const PgpKey& published, const CheckedKey& checked) const {
    const auto subkey = asked_subkey_of(published);
    if (!subkey) return std::nullopt;
    const std::string name = to_upper(subkey->hex());
    if (asked_subkey_of(checked.key) != subkey)
      return Fault{Reason::wrong_name, fmt::format("wrong name: it has not signed the subkey {}", name)};
    if (std::ranges::count(checked.revoked_subkeys, *subkey, [](const Bytes& body) { return pgp_fingerprint(body); }) >
        0)
      return Fault{Reason::revoked, fmt::format("its subkey {} is revoked", name)};
    return std::nullopt;
  }

  static std::string why_untrusted(const PgpKey& key, const std::optional<std::string>& no_dnssec_reason) {
    if (!no_dnssec_reason)
      return "untrusted: a key has no chain, which --trust chain and both ask for; DNSSEC vouches for it, so give "
             "--trust either";
    return fmt::format(
        "untrusted: DNSSEC does not vouch for it: {}. Confirm the fingerprint with its owner and give --fingerprint "
        "{}, or take it unverified with --trust none",
        *no_dnssec_reason, to_upper(key.fingerprint.hex()));
  }

  /// Returns the best fetched copy of `key`, preferring one that itself names the identity and that DNSSEC vouches for.
  const FetchedObject& best_copy(const PgpKey& key) const {
    return *std::ranges::min_element(found_, {}, [&](const FetchedObject& item) {
      const auto* copy = std::get_if<PgpKey>(&item.object);
      const bool same = copy != nullptr && copy->fingerprint == key.fingerprint;
      return std::tuple(!same, !same || relevant_part(*copy).user_ids.empty(),
                        dnssec_fault(item, identity_).has_value(), item.security, item.unhashed);
    });
  }

  /// Returns the failure to read a record that may hold a later copy of `key`, with a revocation.
  std::optional<FetchFailure> missed_copy_of(const PgpKey& key) const {
    return find_failure_if(failures_, [&](const FetchFailure& failed) {
      const auto is_that_copy = [&](const FetchedObject& item) {
        return Fingerprint(sha256(encoding_of(item.object))) == failed.content_hash;
      };
      return (failed.missed_key == Fingerprint() || failed.missed_key == key.fingerprint) &&
             std::ranges::none_of(found_, is_that_copy);
    });
  }

  RevocationSummary revocation_status(const CheckedKey& checked, const FetchedObject& copy) const {
    if (checked.is_revoked())
      return {RevocationSummary::State::revoked,
              checked.revoked ? "revoked by its owner" : "revoked by a key that it names as its revoker"};
    if (!checked.usable() && !checked.revoked_user_ids.empty())
      return {RevocationSummary::State::revoked, "its user ID is revoked"};
    if (policy_.revocation == RevocationMode::off) return {RevocationSummary::State::off, ""};
    if (!checked.usable()) return {RevocationSummary::State::unknown, "not checked"};
    if (const auto missed = missed_copy_of(checked.key))
      return {RevocationSummary::State::unknown, "a newer copy may have been missed: " + missed->message};
    if (copy.is_from_wkd) return {RevocationSummary::State::good, ""};
    if (dnssec_fault(copy, identity_))
      return {RevocationSummary::State::unknown, "without DNSSEC, a revocation could have been withheld"};
    if (copy.unhashed)
      return {RevocationSummary::State::unknown, "its URL has no hash, so a revocation could have been withheld"};
    return {RevocationSummary::State::good, ""};
  }

  std::optional<Fault> own_fault(const PgpKey& published, const CheckedKey& checked) const {
    const std::string asked = identity_ ? identity_text(*identity_) : "anyone";
    if (checked.missing_support) return Fault{Reason::unsupported, *checked.missing_support};
    if (checked.unreadable) return Fault{Reason::invalid, "gpg cannot read it"};
    if (checked.revoked) return Fault{Reason::revoked, "revoked by its owner"};
    if (!checked.usable() && !checked.revoked_user_ids.empty())
      return Fault{Reason::revoked, fmt::format("its user ID for {} is revoked", asked)};
    const auto* address = identity_ ? std::get_if<EmailAddress>(&*identity_) : nullptr;
    if (address != nullptr && relevant_part(published).user_ids.empty() && contains(addresses_of(published), *address))
      return Fault{Reason::invalid, fmt::format("its user ID for {} could pass for another domain's address; its owner "
                                                "has to add one without that address",
                                                asked)};
    if (!checked.usable() && relevant_part(published).user_ids.empty())
      return Fault{Reason::wrong_name, fmt::format("wrong name: it does not name {}", asked)};
    if (!checked.usable()) return Fault{Reason::invalid, fmt::format("it has no valid user ID for {}", asked)};
    if (published.has_designated_revocation())
      return Fault{Reason::revoked, "revoked by a key that it names as its revoker"};
    if (auto fault = asked_subkey_fault(published, checked)) return fault;
    if (auto fault = date_fault(checked.validity, now_)) return fault;
    if (const auto weakness = checked.weakness())
      return Fault{Reason::untrusted, "untrusted: " + *weakness, PathFault::Kind::weak_key};
    if (auto fault = purpose_fault(checked)) return fault;
    return foreign_user_id_fault(checked);
  }

  /// A user ID that limits the key has to be handed out with it. That must not put another domain's address, for which
  /// nobody here vouches, into the user's keyring.
  std::optional<Fault> foreign_user_id_fault(const CheckedKey& checked) const {
    const auto* asked = identity_ ? std::get_if<EmailAddress>(&*identity_) : nullptr;
    if (asked == nullptr) return std::nullopt;
    for (const PgpPart& user_id : checked.key.user_ids) {
      const auto named = EmailAddress::find_in(user_id.text());
      if ((!named || named->domain == asked->domain) && !names_other_domain(user_id.text(), asked->domain)) continue;
      return Fault{
          Reason::invalid,
          fmt::format("only its user ID for {} gives its expiry or usage, and that cannot be handed out for {}; "
                      "its owner has to set them again, on all user IDs",
                      named ? named->text() : excerpt(user_id.text()), asked->text())};
    }
    return std::nullopt;
  }

  std::optional<Fault> purpose_fault(const CheckedKey& checked) const {
    const Purpose purpose = policy_.purpose;
    if (purpose == Purpose::any || purpose == Purpose::mail) return std::nullopt;
    if (purpose != Purpose::encrypt && purpose != Purpose::sign)
      return Fault{Reason::wrong_purpose, "wrong purpose: an OpenPGP key serves neither S/MIME nor TLS"};
    if (purpose == Purpose::encrypt ? checked.can.encrypt : checked.can.sign) return std::nullopt;
    const std::string text = fmt::format("wrong purpose: it has no usable subkey for {}",
                                         purpose == Purpose::encrypt ? "encryption" : "signing");
    if (!checked.unverified_subkeys.empty())
      return Fault{Reason::unsupported, text + ", and " + checked.unverified_subkeys[0]};
    if (checked.expired_subkeys.empty()) return Fault{Reason::wrong_purpose, text};
    return Fault{Reason::wrong_purpose, text + "; a subkey has expired", PathFault::Kind::expired_subkey};
  }

  const Policy& policy_;
  Time now_;
  const std::vector<FetchedObject>& found_;
  const std::vector<FetchFailure>& failures_;
  const std::optional<Identity>& identity_;
};

}  // namespace

void judge_keys(Session& session, const std::vector<FetchedObject>& found, const std::vector<FetchFailure>& failures,
                const std::optional<Identity>& identity, Report& report) {
  std::vector<PgpKey> copies;
  std::vector<PgpRevocation> revocations;
  for (const FetchedObject& item : found) {
    if (const auto* key = std::get_if<PgpKey>(&item.object)) copies.push_back(*key);
    if (const auto* revocation = std::get_if<PgpRevocation>(&item.object)) revocations.push_back(*revocation);
  }
  StateStore* state = session.state();
  for (const PgpKey& copy : state != nullptr ? std::span(copies) : std::span<PgpKey>())
    append(revocations, state->revocation_certificates(copy.fingerprint));
  std::vector<PgpKey> keys = merge_keys(std::move(copies), revocations);
  for (PgpKey& key : keys) {
    if (const auto stored = state != nullptr ? state->revoked_key(key.fingerprint) : std::nullopt)
      key.add_revocations_of(*stored);
  }
  const KeyJudge judge(session, found, failures, identity);
  std::vector<PgpKey> parts;
  std::vector<const PgpKey*> wholes;
  for (const PgpKey& key : keys) {
    parts.push_back(judge.relevant_part(key));
    wholes.push_back(&key);
  }
  const std::vector<CheckedKey> checked = verify_parts(parts, wholes, std::bind_front(&Session::verify_keys, &session));
  for (std::size_t i = 0; i < keys.size(); ++i) {
    report.results.push_back(judge.judge(keys[i], checked[i]));
    if (state != nullptr) store_revocations(*state, checked[i], judge.is_vouched_for(keys[i]));
    report.openpgp_evidence.emplace_back(keys[i]);
    for (const Validity& validity : checked[i].part_validities) session.lifetime().limit_to(validity);
  }
  const auto* address = identity ? std::get_if<EmailAddress>(&*identity) : nullptr;
  for (const PgpRevocation& revocation : revocations) {
    if (state != nullptr && address != nullptr) state->keep_revocation_certificate(*address, revocation);
    report.results.push_back(
        Result{revocation}.refuse({Reason::revoked, "it says that a key is revoked, and is no key itself"}));
    report.openpgp_evidence.emplace_back(revocation);
  }
}

}  // namespace certdir
