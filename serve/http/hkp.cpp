#include "serve/http/hkp.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <map>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "lookup/trust/result_order.hpp"
#include "mapping/object_identities.hpp"
#include "pki/openpgp/gpg_support.hpp"
#include "pki/openpgp/pgp_verifier.hpp"
#include "pki/openpgp/self_signatures.hpp"

namespace certdir {
namespace {

struct OfferedKey {
  PgpKey key;
  std::optional<Time> expires;
  bool is_revoked = false, is_expired = false;
};

struct Offer {
  std::vector<OfferedKey> keys;
  /// The revocation certificates of keys that cannot be given themselves.
  std::vector<PgpRevocation> revocations;
  /// True if a lookup gave no verdict, so that a missing key is no fact.
  bool has_failed = false;

  void add(OfferedKey more) {
    // They are not verified, and a client with the same gpg would refuse the whole key over them.
    take_unreadable_subkeys(more.key);
    const auto known =
        std::ranges::find_if(keys, [&](const OfferedKey& one) { return one.key.fingerprint == more.key.fingerprint; });
    if (known == keys.end()) return keys.push_back(std::move(more));
    known->key.merge(more.key);
    known->is_revoked = known->is_revoked || more.is_revoked;
  }

  void add(const PgpRevocation& revocation) {
    if (std::ranges::count(revocations, revocation.signature, &PgpRevocation::signature) == 0)
      revocations.push_back(revocation);
  }

  /// Adds the revocations that the key has made itself, which name no address.
  void add_revocations_of(const PgpKey& key) {
    for (const PgpSignature& signature : key.revocations()) {
      if (key.claims(signature)) add(PgpRevocation{signature});
    }
  }

  void add(Offer more) {
    for (OfferedKey& key : more.keys) add(std::move(key));
    for (const PgpRevocation& revocation : more.revocations) add(revocation);
  }
};

std::optional<Fingerprint> parse_key_id(std::string text) {
  std::ranges::replace(text, '+', ' ');
  const std::optional<Bytes> id = from_hex(text);
  return id && contains(std::array<std::size_t, 4>{4, 8, 20, 32}, id->size()) ? std::optional(Fingerprint(*id))
                                                                              : std::nullopt;
}

/// gpg writes the plus sign of an address as %20, and Thunderbird leaves it as it is.
decltype(HkpQuery::search) parse_search(std::string_view encoded) {
  const std::string decoded = percent_decode(encoded);
  if (starts_ignoring_case(decoded, "0x") && !has_text(decoded, "@")) {
    const auto id = parse_key_id(decoded.substr(2));
    if (!id) throw input_error("the search is neither a fingerprint nor a key ID");
    return *id;
  }
  // Some programs send a fingerprint as their user has pasted it.
  if (const auto id = parse_key_id(decoded)) return *id;
  std::string address(trim(bracketed_part(decoded).value_or(decoded)));
  std::ranges::replace(address, ' ', '+');
  try {
    return EmailAddress::parse(address);
  } catch (const Error&) {
    return {};
  }
}

using SharedReport = std::shared_ptr<const Report>;

/// Where one request gets its keys from.
struct KeySource {
  VerdictService& verdicts;
  const Caller& caller;

  /// Each use gets the whole time-out, since a lookup may have come before it.
  StateStore store() const { return verdicts.served_keys(); }
};

SharedReport keys_of(const EmailAddress& address, const KeySource& source, Offer& offer,
                     std::optional<Fingerprint> former_key = {}) {
  const SharedVerdict verdict =
      source.verdicts.await(source.caller, {.identity = Request::identity_of_address(address.text()),
                                            .kind = "openpgp",
                                            .purpose = "any",
                                            .best = false,
                                            .former_key = std::move(former_key)});
  offer.has_failed = offer.has_failed || !verdict || verdict->code >= ExitCode::bogus;
  if (verdict) remember_keys(*verdict->report, source.store());
  return verdict ? verdict->report : std::make_shared<const Report>();
}

/// Given two keys, gpg cannot encrypt and Thunderbird offers neither.
Offer offer_for(const EmailAddress& address, const KeySource& source) {
  Offer offer;
  const SharedReport report = keys_of(address, source, offer);
  if (const Result* best = best_key(*report)) offer.add({std::get<PgpKey>(best->object), best->expires});
  return offer;
}

const Result* find_result(const Report& report, const Fingerprint& key) {
  const auto found =
      std::ranges::find(report.results, key, [](const Result& result) { return fingerprint_of(result.object); });
  return found != report.results.end() ? &*found : nullptr;
}

/// Returns whether the key is revoked for certain, given that a lookup has found it or one of its user IDs revoked. A
/// designated revoker's signature is not verified, and so is not certain.
bool is_revoked_by_owner(const PgpKey& key) {
  const auto is_own = [&](const PgpSignature& revocation) { return key.claims(revocation); };
  return std::ranges::any_of(key.revocations(), is_own) && !key.has_designated_revocation();
}

/// A key that is refused is given only so that its holders learn why. A valid user ID comes with it only if the address
/// is vouched for, or if the key can never be valid again.
void add_refused_key(const Result& result, const EmailAddress& address, Offer& offer) {
  if (result.reason_code != Reason::revoked && result.reason_code != Reason::expired) return;
  PgpKey key = user_ids_to_hand_out(std::get<PgpKey>(result.object), address);
  const bool has_revocation = result.reason_code == Reason::revoked && !key.revocations().empty();
  if (!result.is_vouched_for && !(has_revocation && is_revoked_by_owner(key)))
    std::erase_if(key.user_ids, std::not_fn(is_revoked));
  if (key.user_ids.empty()) return offer.add_revocations_of(key);
  offer.add({std::move(key), result.expires, has_revocation, result.reason_code == Reason::expired});
}

/// A revocation must spread even after the key has left DNS. But a key of which only a subkey or another name is
/// revoked would look as if a lookup had just accepted it.
void add_stored_key(const PgpKey& stored, const EmailAddress& address, Offer& offer) {
  PgpKey key = user_ids_to_hand_out(stored, address);
  const bool has_revocation = !key.revocations().empty();
  if (!has_revocation) std::erase_if(key.user_ids, std::not_fn(is_revoked));
  key.user_ids.empty() ? offer.add_revocations_of(key) : offer.add({std::move(key), std::nullopt, has_revocation});
}

/// gpg --refresh-keys reads all replies as one, and overlooks a bare revocation that follows another key. So a
/// revocation that verifies is given with the part of its key that was kept.
void add_bare_revocations(const Fingerprint& fingerprint, StateStore& store, Offer& offer) {
  for (const PgpRevocation& revocation : store.revocation_certificates(fingerprint)) offer.add(revocation);
  const bool is_needed = !offer.revocations.empty() && std::ranges::none_of(offer.keys, &OfferedKey::is_revoked);
  std::optional<PgpKey> copy = is_needed ? store.copy_of_served_key(fingerprint) : std::nullopt;
  if (!copy) return;
  for (const PgpRevocation& revocation : offer.revocations) copy->signatures.push_back(revocation.signature);
  const CheckedKey checked = verify_keys({*copy}, system_time(), Deadline(Seconds(10))).at(0);
  if (checked.revoked) offer.add({checked.key_with_revoked_user_ids(), checked.validity.until, true});
}

void add_seen_key(const ServedKey& seen, const KeySource& source, Offer& offer) {
  const EmailAddress address = EmailAddress::parse(seen.address);
  const SharedReport report = keys_of(address, source, offer);
  const Result* result = find_result(*report, seen.primary_key);
  if (result != nullptr && result->accepted()) return offer.add({std::get<PgpKey>(result->object), result->expires});
  const std::size_t keys_before = offer.keys.size();
  if (result != nullptr) add_refused_key(*result, address, offer);
  if (offer.keys.size() > keys_before) return;

  const SharedReport own_name = keys_of(address, source, offer, seen.primary_key);
  const Result* left = find_result(*own_name, seen.primary_key);
  if (left != nullptr && !left->accepted() && left->reason_code == Reason::revoked) {
    const auto& key = std::get<PgpKey>(left->object);
    if (key.revocations().empty() || is_revoked_by_owner(key)) add_stored_key(key, address, offer);
  }
  StateStore store = source.store();
  if (const std::optional<PgpKey> stored = store.revoked_key(seen.primary_key)) add_stored_key(*stored, address, offer);
  add_bare_revocations(seen.primary_key, store, offer);
}

/// Returns whether what is offered of one key may be given for the ID of a subkey.
bool may_own_subkey(const Offer& offer, const Fingerprint& id) {
  const auto has_id = [&](const Fingerprint& subkey) { return subkey.has_key_id(id.bytes()); };
  return offer.keys.empty() ? offer.has_failed : std::ranges::any_of(own_subkeys(offer.keys.front().key), has_id);
}

/// An ID stands for the key that has it itself. Otherwise it stands for the one key that has such a subkey; if several
/// claim the subkey, there is no telling whose it is.
Offer offer_for(const Fingerprint& id, const KeySource& source) {
  std::vector<ServedKey> seen = source.store().served_keys(id);
  const auto is_by_subkey = [&](const ServedKey& key) { return !key.primary_key.has_key_id(id.bytes()); };
  const bool is_subkey = std::ranges::all_of(seen, is_by_subkey);
  if (!is_subkey) std::erase_if(seen, is_by_subkey);
  std::map<Fingerprint, Offer> by_key;
  for (const ServedKey& key : seen) add_seen_key(key, source, by_key[key.primary_key]);
  if (is_subkey) std::erase_if(by_key, [&](const auto& entry) { return !may_own_subkey(entry.second, id); });

  Offer offer;
  for (auto& [fingerprint, part] : by_key) {
    offer.has_failed = offer.has_failed || part.has_failed;
    if (!is_subkey || by_key.size() == 1) offer.add(std::move(part));
  }
  // Another program that shares the state may have seen the key.
  const std::optional<PgpKey> stored = is_subkey ? source.store().revoked_key(id) : std::nullopt;
  if (stored && is_revoked_by_owner(*stored)) {
    offer = {};
    for (const EmailAddress& address : addresses_of(*stored)) add_stored_key(*stored, address, offer);
    offer.add_revocations_of(*stored);
  }
  return offer;
}

std::string machine_readable_index(const std::vector<OfferedKey>& keys) {
  constexpr std::size_t algorithm_offset = 5;
  std::string text = fmt::format("info:1:{}\n", keys.size());
  for (const OfferedKey& offered : keys) {
    const PgpKey& key = offered.key;
    const PublicKey parameters = key.public_key();
    text += fmt::format("pub:{}:{}:{}:{}:{}:{}{}\n", to_upper(key.fingerprint.hex()), key.primary.at(algorithm_offset),
                        parameters.type == PublicKey::Type::rsa ? std::to_string(parameters.modulus_bits()) : "",
                        to_unix(key.created()), offered.expires ? std::to_string(to_unix(*offered.expires)) : "",
                        offered.is_revoked ? "r" : "", offered.is_expired ? "e" : "");
    for (const PgpPart& user_id : key.user_ids) {
      std::string escaped;
      for (const char c : user_id.text()) escaped += c == ' ' ? " " : percent_encode({&c, 1}, ":%");
      text += fmt::format("uid:{}:::{}\n", escaped, is_revoked(user_id) ? "r" : "");
    }
  }
  return text;
}

}  // namespace

HkpQuery HkpQuery::parse(std::string_view query) {
  std::optional<std::string_view> operation, search;
  for (const std::string_view field : split(query, '&')) {
    if (field.starts_with("op=")) operation = field.substr(3);
    if (field.starts_with("search=")) search = field.substr(7);
  }
  if (!operation) throw input_error("the query lacks op=get or op=index");
  if (operation != "get" && operation != "index" && operation != "vindex") return {};
  if (!search) throw input_error("the query lacks search=ADDRESS");
  return {operation == "get" ? Operation::get : Operation::index, parse_search(*search)};
}

void remember_keys(const Report& report, StateStore store) {
  const auto address = report.openpgp_evidence.empty() ? std::nullopt : EmailAddress::find_in(report.identity);
  if (!address) return;
  for (const Result& result : report.results) {
    const auto* key = std::get_if<PgpKey>(&result.object);
    // With these reasons, gpg has verified no user ID for the address.
    const bool is_unverified =
        !result.accepted() &&
        contains(std::array{Reason::wrong_name, Reason::invalid, Reason::unsupported}, result.reason_code);
    const PgpKey part = key != nullptr && !is_unverified ? user_ids_to_hand_out(*key, *address) : PgpKey();
    if (part.user_ids.empty()) continue;
    store.keep_served_key(part, *address);
    if (result.revocation.state != RevocationSummary::State::revoked) continue;
    for (const PgpSignature& revocation : part.revocations()) store.keep_revocation_certificate(*address, {revocation});
  }
  for (const Result& result : report.results) {
    if (const auto* revocation = std::get_if<PgpRevocation>(&result.object))
      store.keep_revocation_certificate(*address, *revocation);
  }
}

WebResponse answer_hkp(const HkpQuery& query, VerdictService& verdicts, const Caller& caller) {
  Offer offer;
  if (const auto* address = std::get_if<EmailAddress>(&query.search)) offer = offer_for(*address, {verdicts, caller});
  if (const auto* id = std::get_if<Fingerprint>(&query.search)) offer = offer_for(*id, {verdicts, caller});
  // Status 502 would make gpg give up on this server for other addresses too.
  if (offer.keys.empty() && (offer.revocations.empty() || query.operation == HkpQuery::Operation::index))
    return offer.has_failed ? WebResponse{503, "The lookup failed; the service's log says why.\n"}
                            : WebResponse{404, "No key was found.\n"};
  if (query.operation == HkpQuery::Operation::index) return {200, machine_readable_index(offer.keys)};
  std::string armor;
  for (const OfferedKey& offered : offer.keys) armor += text_form_of(offered.key);
  for (const PgpRevocation& revocation : offer.revocations) {
    const auto has_it = [&](const OfferedKey& offered) {
      return contains(offered.key.signatures, revocation.signature);
    };
    if (std::ranges::none_of(offer.keys, has_it)) armor += text_form_of(revocation);
  }
  return {200, std::move(armor), "application/pgp-keys"};
}

}  // namespace certdir
