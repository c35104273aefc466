// Decodes a zone's certificate records, and describes them.
#pragma once

#include <mutex>
#include <string>
#include <unordered_map>

#include "mapping/payload_reader.hpp"

namespace certdir {

/// A certificate record, decoded.
struct Inspection {
  Payload payload;
  /// The reason why the record cannot be decoded, or an empty string if it can.
  std::string damage;
};
Inspection inspect(const Record& record);

/// Remembers the records that tend to be met many times: CAs, CRLs, and certificates with many names. Ordinary end
/// entities are decoded anew, so that a large zone fits in memory. Threads may share an instance.
class RecordDecoder {
 public:
  Inspection inspect(const Record& record) const;

 private:
  struct Decoded {
    Bytes rdata;
    Inspection inspection;
  };

  mutable std::mutex mutex_;
  /// CERT records, by the hash of their RDATA.
  mutable std::unordered_map<std::size_t, Decoded> known_;
  mutable std::size_t end_entity_bytes_ = 0;
};

/// Returns the name that a CNAME leads to, or that a referral to partitioned CRLs names.
std::optional<Name> referred_name(RrType type, ByteView rdata);

}  // namespace certdir
