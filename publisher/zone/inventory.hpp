// Indexes the issuers, CRLs and OpenPGP keys among a zone's records, and describes the records.
#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "mapping/payload_reader.hpp"
#include "pki/openpgp/pgp_verifier.hpp"
#include "publisher/directory.hpp"
#include "publisher/zone/record_decoder.hpp"
#include "publisher/zone/revocation_index.hpp"

namespace certdir {

/// Describes a record in a single line. The expiry of a key is left out, because only gpg can tell it.
std::string describe_record(const Record& record, const Inspection& inspection, Detail detail = Detail::brief);

/// The objects that were fetched for records with a URL, by the records' RDATA.
using Downloads = std::map<Bytes, std::vector<Object>>;

/// The facts that need a pass over all the records: the issuer certificates and CRLs among them, and gpg's verdict on
/// each key. End-entity certificates are not kept, so that a large zone fits in memory.
class Inventory {
 public:
  Inventory(std::span<const Record* const> records, Time now, std::size_t jobs, Downloads downloads = {});

  const RevocationIndex& authorities() const { return authorities_; }
  /// A record whose URL was fetched has both the reference and the objects.
  Inspection inspect(const Record& record) const;
  /// `key` must come from one of the records.
  const CheckedKey& verdict_on(const PgpKey& key) const;
  std::optional<Time> expiry_of(const Object& object) const;

  /// Describes one of the records in a single line, with its subject and expiry.
  std::string describe_record(const Record& record, Detail detail = Detail::brief) const;

 private:
  void add(Object object, std::vector<PgpKey>& keys);

  RecordDecoder decoder_;
  Downloads downloads_;
  RevocationIndex authorities_;
  std::map<Fingerprint, std::size_t> seen_;  // each key's hash, mapped to its index in `verdicts_`
  std::vector<CheckedKey> verdicts_;
};

}  // namespace certdir
