// Tells what the records of a zone hold, including the objects that they refer to by URL.
#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <vector>

#include "dns/cert_rdata.hpp"
#include "mapping/payload_reader.hpp"
#include "publisher/directory.hpp"
#include "publisher/zone/record_decoder.hpp"
#include "publisher/zone/revocation_index.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

/// Without --prune, sync can replace a record only by one of the same class.
enum class ObjectClass { end_entity, issuer, crl, openpgp_key, other };

ObjectClass class_of(const RecordData& item);

/// Threads may share an instance.
class ZoneObjects {
 public:
  ZoneObjects(const ZoneContents& zone, const PublishOptions& options);

  /// Makes the objects of `directory` known, so that a URL with the hash of one of them need not be read. The directory
  /// must outlive this object.
  void remember(const Directory& directory);

  Inspection inspect(const Record& record) const { return decoder_.inspect(record); }
  /// Returns the CAs and CRLs in the issuer index of `zone`, or at --name, that can be had without the network.
  RevocationIndex authorities_in(const ZoneContents& zone) const;
  bool is_below_base_url(const std::string& url) const;
  /// A damaged record has the class that its type suggests, so that publishing the object again replaces it.
  ObjectClass class_of(const Record& record) const;
  /// Returns the objects that the record holds, or that it refers to and that can be had without the network.
  std::vector<Object> local_objects(const Record& record) const;
  /// Like local_objects(), but downloads the URL if necessary, and throws if that fails.
  std::vector<Object> objects(const Record& record) const;

 private:
  std::vector<Object> local_copy(const IndirectReference& pointer) const;
  std::vector<Object> download(const IndirectReference& pointer) const;
  std::vector<Object> keep(std::vector<Object> objects) const;

  const PublishOptions& options_;
  RecordDecoder decoder_;
  std::set<Bytes> index_rdata_;
  std::map<Fingerprint, ByteView> files_;
  mutable std::mutex mutex_;
  /// All objects but end entities are kept by their hash, because they are few, and a large CRL is slow to decode.
  mutable std::map<Fingerprint, Object> known_;
};

}  // namespace certdir
