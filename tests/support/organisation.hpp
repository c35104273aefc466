// Makes the CAs, certificates and OpenPGP keys of a small organisation, and keeps the books on what becomes of them.
#pragma once

#include <array>
#include <map>
#include <mutex>
#include <random>
#include <tuple>

#include "dns/record.hpp"
#include "pki/object.hpp"
#include "pki/openpgp/pgp_verifier.hpp"
#include "tests/support/authority.hpp"

namespace certdir::test {

/// What an owner has done with an OpenPGP key. Each stage includes those before it.
enum class KeyStage { created, extended, subkey_revoked, user_id_revoked, revoked };

/// What the CAs and the key owners know at one time. An honest job's input follows from it.
struct Books {
  /// A person has a first certificate and its renewal, and an old OpenPGP key and a new one.
  struct Person {
    bool is_employed = true;
    std::array<bool, 2> publishes_certificate{true, false};
    std::array<bool, 2> is_certificate_revoked{};
    std::array<bool, 2> publishes_key{true, false};
    KeyStage old_key = KeyStage::created;
  };

  std::array<Person, 4> people{};
  /// The root may revoke the second issuing CA, which the operator may then take out of the input with its users.
  bool is_second_ca_revoked = false, is_second_ca_retired = false;
  /// Half a year has passed. The first certificates have expired, and so have the keys that nobody has extended.
  bool is_later = false;

  /// Makes one random event happen.
  void advance(std::mt19937& random);
};

/// What a record holds, in the terms of the books.
struct Held {
  enum class Type { certificate, ca, crl, key, revocation, other };

  Type type = Type::other;
  /// A person, or for a CA and a CRL 0 and 1 for the issuing CAs and 2 for the root.
  std::size_t owner = 0;
  /// 0 for a person's first certificate or old key, and 1 for the second.
  std::size_t generation = 0;
  /// For a CRL, one bit for each certificate that it lists. For a key, one bit for each KeyStage whose revocation it
  /// has.
  unsigned revocations = 0;

  bool operator==(const Held&) const = default;
  bool operator<(const Held& other) const {
    return std::tie(type, owner, generation, revocations) <
           std::tie(other.type, other.owner, other.generation, other.revocations);
  }
};

/// Holds every object that any history needs. Threads may share an instance.
class Organisation {
 public:
  static constexpr std::size_t root = 2;
  /// The people alternate between the two issuing CAs. The last person has no OpenPGP key.
  static constexpr std::array addresses{"ann@sales.example.org", "bob@sales.example.org", "cy@lab.example.org",
                                        "di@lab.example.org"};
  static constexpr std::size_t key_owners = 3;
  /// The first person's old key has this address too, until that user ID is revoked.
  static constexpr const char* second_address = "ann@lab.example.org";

  Organisation();

  Time now(const Books& books) const;
  static std::size_t ca_of(std::size_t person) { return person % 2; }
  /// Returns the bit of Held::revocations that a certificate has in its CA's CRL.
  static unsigned bit_of(std::size_t person, std::size_t generation) { return 1U << (person / 2 * 2 + generation); }
  static unsigned bit_of(KeyStage stage) { return 1U << static_cast<unsigned>(stage); }

  const Certificate& ca(std::size_t index) const { return cas_.at(index).certificate; }
  const Crl& crl(std::size_t ca, const Books& books) const;
  const Certificate& certificate(std::size_t person, std::size_t generation) const;
  /// Returns a certificate for the person's address that is too large for any DNS name.
  const Certificate& oversized_certificate(std::size_t person) const { return oversized_.at(person); }
  const PgpKey& key(std::size_t person, std::size_t generation, KeyStage stage) const;

  Held identify(const Record& record) const;
  /// Asks gpg about each key only once.
  std::vector<CheckedKey> verify(const std::vector<PgpKey>& keys, Time now) const;

 private:
  void issue_certificates();
  void issue_crls();
  void generate_keys();
  Held identify(const Object& object) const;

  Time start_;
  std::vector<Party> cas_;
  std::vector<Certificate> certificates_, oversized_;
  /// For each CA, by the set of certificates that a CRL lists.
  std::array<std::vector<Crl>, 3> crls_;
  std::array<std::vector<PgpKey>, key_owners> old_keys_;
  std::vector<PgpKey> new_keys_;

  mutable std::mutex mutex_;
  mutable std::map<Bytes, Held> identified_;
  mutable std::map<std::pair<Time, Bytes>, CheckedKey> verdicts_;
};

}  // namespace certdir::test
