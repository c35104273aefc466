#include "tests/support/organisation.hpp"

#include <algorithm>
#include <bit>

#include "base/containers.hpp"
#include "mapping/payload_reader.hpp"
#include "tests/support/keyring.hpp"

namespace certdir::test {
namespace {

constexpr int first_expiry_day = 100, later_day = 200, last_day = 365;

unsigned revocations_in(const PgpKey& key) {
  const auto has = [](const std::vector<PgpPart>& parts, PgpSignature::Type type) {
    return std::ranges::any_of(
        parts, [type](const PgpPart& part) { return std::ranges::count(part.signatures, type, &PgpSignature::type); });
  };
  unsigned bits = key.revocations().empty() ? 0 : Organisation::bit_of(KeyStage::revoked);
  if (has(key.subkeys, PgpSignature::Type::subkey_revocation)) bits |= Organisation::bit_of(KeyStage::subkey_revoked);
  if (has(key.user_ids, PgpSignature::Type::user_id_revocation))
    bits |= Organisation::bit_of(KeyStage::user_id_revoked);
  return bits;
}

}  // namespace

void Books::advance(std::mt19937& random) {
  Person& person = people.at(random() % people.size());
  const bool keeps_old = random() % 3 == 0;
  switch (random() % 10) {
    case 0: person.is_employed = !person.is_employed; break;
    case 1: person.publishes_certificate = {keeps_old && person.publishes_certificate[0], true}; break;
    case 2:
      person.is_certificate_revoked.at(random() % 2 == 0 && person.publishes_certificate[1] ? 1 : 0) = true;
      break;
    case 3: person.publishes_key = {keeps_old && person.publishes_key[0], true}; break;
    case 4: person.old_key = KeyStage::revoked; break;
    case 5: is_second_ca_retired = std::exchange(is_second_ca_revoked, true); break;
    case 6: is_later = is_later || keeps_old; break;
    default:
      // Half of these events go to the key with two addresses.
      KeyStage& stage = (random() % 2 == 0 ? people[0] : person).old_key;
      stage = std::min(KeyStage::revoked, static_cast<KeyStage>(static_cast<int>(stage) + 1));
  }
}

Organisation::Organisation() : start_(system_time()) {
  issue_certificates();
  issue_crls();
  generate_keys();
}

void Organisation::issue_certificates() {
  const Party top = Party::root();
  cas_ = {top.issue_ca({"/CN=First CA"}), top.issue_ca({"/CN=Second CA"}), top};
  for (std::size_t person = 0; person < addresses.size(); ++person) {
    const Party& issuer = cas_[ca_of(person)];
    for (const int until_day : {first_expiry_day, last_day})
      certificates_.push_back(issuer.user(addresses.at(person), {}, until_day).certificate);
    oversized_.push_back(issuer.user(addresses.at(person), {"nsComment=" + std::string(61'000, 'x')}).certificate);
  }
}

void Organisation::issue_crls() {
  for (std::size_t issuer = 0; issuer < root; ++issuer) {
    for (unsigned listed = 0; listed < 16; ++listed) {
      CrlSpec spec{.number = 1 + std::popcount(listed), .until_day = last_day};
      for (std::size_t i = 0; i < certificates_.size(); ++i) {
        if (ca_of(i / 2) == issuer && (listed & bit_of(i / 2, i % 2)) != 0) spec.revoked.push_back(certificates_[i]);
      }
      crls_.at(issuer).push_back(cas_[issuer].crl(spec));
    }
  }
  crls_[root] = {cas_[root].crl({.until_day = last_day}),
                 cas_[root].crl({.revoked = {ca(1)}, .number = 2, .until_day = last_day})};
}

void Organisation::generate_keys() {
  Keyring ring;
  const auto date = [this](int day) { return format_date(start_ + std::chrono::days(day)); };
  for (std::size_t person = 0; person < key_owners; ++person) {
    const std::string user_id = fmt::format("<{}>", addresses.at(person)), other = fmt::format("<{}>", second_address);
    const std::string key = ring.generate(user_id, "future-default", date(first_expiry_day));
    const auto save_stage = [&] { old_keys_.at(person).push_back(parse_key(ring.exported(key))); };
    if (person == 0) ring.gpg({"--quick-add-uid", key, other});
    save_stage();
    ring.gpg({"--quick-set-expire", key, date(last_day)});
    save_stage();
    ring.revoke_subkey(key);
    save_stage();
    if (person == 0) ring.gpg({"--quick-revoke-uid", key, other});
    save_stage();
    ring.revoke(key);
    save_stage();
    new_keys_.push_back(parse_key(ring.exported(ring.generate("New " + user_id))));
  }
}

Time Organisation::now(const Books& books) const { return start_ + std::chrono::days(books.is_later ? later_day : 0); }

const Crl& Organisation::crl(std::size_t ca, const Books& books) const {
  if (ca == root) return crls_[root].at(books.is_second_ca_revoked ? 1 : 0);
  unsigned listed = 0;
  for (std::size_t i = 0; i < certificates_.size(); ++i) {
    if (ca_of(i / 2) == ca && books.people.at(i / 2).is_certificate_revoked.at(i % 2)) listed |= bit_of(i / 2, i % 2);
  }
  return crls_.at(ca).at(listed);
}

const Certificate& Organisation::certificate(std::size_t person, std::size_t generation) const {
  return certificates_.at(person * 2 + generation);
}

const PgpKey& Organisation::key(std::size_t person, std::size_t generation, KeyStage stage) const {
  return generation == 1 ? new_keys_.at(person) : old_keys_.at(person).at(static_cast<std::size_t>(stage));
}

Held Organisation::identify(const Record& record) const {
  if (!holds_certificates(record.type)) return {};
  const std::scoped_lock lock(mutex_);
  const auto [known, is_new] = identified_.try_emplace(record.rdata);
  if (is_new) known->second = identify(read_payload(record.type, record.rdata).objects.at(0));
  return known->second;
}

Held Organisation::identify(const Object& object) const {
  const Fingerprint print = fingerprint_of(object);
  for (std::size_t i = 0; i < certificates_.size(); ++i) {
    if (certificates_[i].fingerprint() == print) return {Held::Type::certificate, i / 2, i % 2};
  }
  for (std::size_t issuer = 0; issuer <= root; ++issuer) {
    if (ca(issuer).fingerprint() == print) return {Held::Type::ca, issuer};
    for (unsigned listed = 0; listed < crls_.at(issuer).size(); ++listed) {
      if (fingerprint_of(crls_.at(issuer)[listed]) == print) return {Held::Type::crl, issuer, 0, listed};
    }
  }
  const auto* revocation = std::get_if<PgpRevocation>(&object);
  for (std::size_t person = 0; person < key_owners; ++person) {
    const Fingerprint& old = old_keys_.at(person)[0].fingerprint;
    if (revocation != nullptr && old.has_key_id(revocation->signature.issuer))
      return {Held::Type::revocation, person, 0, bit_of(KeyStage::revoked)};
    if (old == print) return {Held::Type::key, person, 0, revocations_in(std::get<PgpKey>(object))};
    if (new_keys_[person].fingerprint == print) return {Held::Type::key, person, 1};
  }
  return {};
}

std::vector<CheckedKey> Organisation::verify(const std::vector<PgpKey>& keys, Time now) const {
  const std::scoped_lock lock(mutex_);
  std::vector<CheckedKey> verdicts;
  for (const PgpKey& one : keys) {
    const auto [known, is_new] = verdicts_.try_emplace({now, one.encode()});
    if (is_new) known->second = verify_keys({one}, now, Deadline(zone_keys_time)).at(0);
    verdicts.push_back(known->second);
  }
  return verdicts;
}

}  // namespace certdir::test
