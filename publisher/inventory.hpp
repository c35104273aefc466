#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "mapping/payload_reader.hpp"
#include "pki/openpgp/pgp_verifier.hpp"

namespace certdir {

/// A certificate record, decoded.
struct Inspection {
  Payload payload;
  /// Why it cannot be decoded; empty if it can.
  std::string damage;
};

Inspection inspect(const Record& record);

/// What it takes a look at all the records to know: the issuers and CRLs among them, and gpg's verdict on the keys.
/// Certificates are not kept, so that a large zone fits in memory.
class Inventory {
 public:
  Inventory(std::span<const Record* const> records, Time now, std::size_t jobs);

  std::vector<Certificate> issuers_named(const DistinguishedName& name) const;
  const std::multimap<DistinguishedName, Crl>& crls() const { return crls_; }
  /// `key` must come from one of the records.
  const CheckedKey& verdict_on(const PgpKey& key) const;
  std::optional<Time> expiry_of(const Object& object) const;

  /// One of the records in a line, with subject and expiry.
  std::string describe_record(const Record& record) const;

 private:
  void add(Object object, std::vector<PgpKey>& keys);

  std::multimap<DistinguishedName, Certificate> issuers_;
  std::multimap<DistinguishedName, Crl> crls_;
  std::map<Fingerprint, std::size_t> seen_;  // by the hash of an object's bytes; for a key, its place in `verdicts_`
  std::vector<CheckedKey> verdicts_;
};

}  // namespace certdir
