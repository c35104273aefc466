#include "serve/http/hkp.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "mapping/object_identities.hpp"
#include "pki/openpgp/gpg_support.hpp"

namespace certdir {
namespace {

struct OfferedKey {
  PgpKey key;
  std::optional<Time> expires;
  bool is_revoked = false, is_expired = false;
};

/// `has_failed` is set if a lookup gave no verdict, so that a missing key is no fact.
struct Offer {
  std::vector<OfferedKey> keys;
  /// The revocation certificates of keys that are no longer published.
  std::vector<PgpRevocation> revocations;
  bool has_failed = false;

  void add(OfferedKey more) {
    // They are not verified, and a client with the same gpg would refuse the whole key over them.
    take_unreadable_subkeys(more.key);
    const auto known =
        std::ranges::find_if(keys, [&](const OfferedKey& one) { return one.key.fingerprint == more.key.fingerprint; });
    if (known == keys.end()) return keys.push_back(std::move(more));
    known->key.merge(more.key);
  }
};

/// gpg writes the plus sign of an address as %20, and Thunderbird leaves it as it is.
decltype(HkpQuery::search) parse_search(std::string_view encoded) {
  const std::string decoded = percent_decode(encoded);
  if (starts_ignoring_case(decoded, "0x") && !has_text(decoded, "@")) {
    const std::optional<Bytes> id = from_hex(decoded.substr(2));
    if (!id || !contains(std::array<std::size_t, 4>{4, 8, 20, 32}, id->size()))
      throw input_error("the search is neither a fingerprint nor a key ID");
    return Fingerprint(*id);
  }
  std::string address(trim(bracketed_part(decoded).value_or(decoded)));
  std::ranges::replace(address, ' ', '+');
  try {
    return EmailAddress::parse(address);
  } catch (const Error&) {
    return {};
  }
}

SharedReport keys_of(const std::string& address, VerdictService& verdicts, Offer& offer,
                     std::optional<Fingerprint> former_key = {}) {
  SharedReport report = verdicts.await("hkp", {.identity = Request::identity_of_address(address),
                                               .kind = "openpgp",
                                               .purpose = "any",
                                               .best = false,
                                               .former_key = std::move(former_key)});
  offer.has_failed = offer.has_failed || !report || report->code >= ExitCode::bogus;
  return report ? report : std::make_shared<const Report>();
}

/// Given two keys, gpg cannot encrypt and Thunderbird offers neither. The best is the newest that can encrypt.
Offer offer_for(const EmailAddress& address, VerdictService& verdicts) {
  Offer offer;
  const SharedReport report = keys_of(address.text(), verdicts, offer);
  const Result* best = nullptr;
  for (const Result& result : report->results) {
    if (result.accepted() && (best == nullptr || (result.can_encrypt && !best->can_encrypt))) best = &result;
  }
  if (best == nullptr) return offer;
  offer.add({std::get<PgpKey>(best->object), best->expires});
  verdicts.served_keys()->keep_served_key(offer.keys[0].key, address);
  return offer;
}

bool is_revoked_user_id(const PgpPart& user_id) {
  return std::ranges::any_of(user_id.signatures, &PgpSignature::is_revocation);
}

void add_served_key(const ServedKey& served, VerdictService& verdicts, Offer& offer) {
  const EmailAddress address = EmailAddress::parse(served.address);
  const SharedReport report = keys_of(served.address, verdicts, offer);
  const std::shared_ptr<StateStore> store = verdicts.served_keys();
  for (const Result& result : report->results) {
    if (const auto* revocation = std::get_if<PgpRevocation>(&result.object))
      store->keep_revocation_certificate(address, *revocation);
    const auto* key = std::get_if<PgpKey>(&result.object);
    if (key == nullptr || key->fingerprint != served.primary_key) continue;
    const bool is_revoked = !result.accepted() && result.reason_code == Reason::revoked;
    const bool is_expired = !result.accepted() && result.reason_code == Reason::expired;
    if (result.accepted()) store->keep_served_key(*key, address);
    if (result.accepted() || is_revoked || is_expired)
      return offer.add(
          {result.accepted() ? *key : keep_user_ids_for(*key, {address}), result.expires, is_revoked, is_expired});
  }
  for (const SharedReport own_name = keys_of(served.address, verdicts, offer, served.primary_key);
       const Result& result : own_name->results) {
    if (const auto* revocation = std::get_if<PgpRevocation>(&result.object))
      store->keep_revocation_certificate(address, *revocation);
    const auto* key = std::get_if<PgpKey>(&result.object);
    if (key != nullptr && key->fingerprint == served.primary_key && result.reason_code == Reason::revoked &&
        !result.accepted())
      return offer.add({keep_user_ids_for(*key, {address}), result.expires, true});
  }
  // A revocation must spread even after the key has left DNS. But a key of which only a subkey is revoked would look
  // as if a lookup had just accepted it.
  if (const std::optional<PgpKey> stored = store->revoked_key(served.primary_key)) {
    PgpKey part = keep_user_ids_for(*stored, {address});
    const bool is_revoked = !part.revocations().empty();
    if (is_revoked || std::ranges::any_of(part.user_ids, is_revoked_user_id))
      offer.add({std::move(part), std::nullopt, is_revoked});
  }
  append(offer.revocations, store->revocation_certificates(served.primary_key));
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
      text += fmt::format("uid:{}:::\n", escaped);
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

WebResponse answer_hkp(const HkpQuery& query, VerdictService& verdicts) {
  Offer offer;
  if (const auto* address = std::get_if<EmailAddress>(&query.search)) offer = offer_for(*address, verdicts);
  if (const auto* id = std::get_if<Fingerprint>(&query.search)) {
    for (const ServedKey& served : verdicts.served_keys()->served_keys(*id)) add_served_key(served, verdicts, offer);
  }
  // Status 502 would make gpg give up on this server for other addresses too.
  if (offer.keys.empty() && (offer.revocations.empty() || query.operation == HkpQuery::Operation::index))
    return offer.has_failed ? WebResponse{503, "The lookup failed; the service's log says why.\n"}
                            : WebResponse{404, "No key was found.\n"};
  if (query.operation == HkpQuery::Operation::index) return {200, machine_readable_index(offer.keys)};
  std::string armor;
  for (const OfferedKey& offered : offer.keys) armor += text_form_of(offered.key);
  for (const PgpRevocation& revocation : offer.revocations) armor += text_form_of(revocation);
  return {200, std::move(armor), "application/pgp-keys"};
}

}  // namespace certdir
