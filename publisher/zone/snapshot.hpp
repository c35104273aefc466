// Holds a zone as it was read, with its Web Key Directory, and tells what its records hold.
#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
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
/// Returns the SHA-256 of the certificate, CRL or key that a record holds or refers to, without decoding the object.
std::optional<Fingerprint> content_hash_of(RrType type, ByteView rdata);

/// The keys in each file of a Web Key Directory, by the file's path.
using WkdTree = std::map<std::string, std::vector<PgpKey>>;

/// An object that a record refers to by URL, and that a plan needs.
struct WantedObject {
  /// Each effort includes those before it. An optional download is skipped once such downloads have taken a minute.
  enum class Effort { web_root, optional_download, download };

  IndirectReference pointer;
  Effort effort;
};

/// Only fetch() does I/O. A CA or a CRL is decoded once. An end entity is decoded only if a rule asks about it, and is
/// not kept, so that a large zone fits in memory.
class Snapshot {
 public:
  explicit Snapshot(ZoneContents zone, WkdTree wkd = {}) : zone_(std::move(zone)), wkd_(std::move(wkd)) {}

  const ZoneContents& zone() const { return zone_; }
  const WkdTree& wkd() const { return wkd_; }
  /// Reads the objects from --web-root, or else downloads them. A download that fails is remembered as such.
  void fetch(const std::vector<WantedObject>& wanted, const PublishOptions& options);

 private:
  friend class ZoneObjects;
  struct Fetched {
    WantedObject::Effort effort;
    std::vector<Object> objects = {};
    /// The encoding of an end entity, in place of `objects`.
    Bytes end_entity = {};
    std::optional<Error> failure = {};
  };

  ZoneContents zone_;
  WkdTree wkd_;
  RecordDecoder decoder_;
  /// By the hash of the object, or by its URL if the record gives no hash.
  std::map<std::string, Fetched> fetched_;
};

/// Tells one plan what the records of a snapshot hold. An object by URL that has not been fetched counts as absent, and
/// is noted as wanted, so that the caller can fetch it and plan again. Threads may share an instance.
class ZoneObjects {
 public:
  /// A URL with the hash of an object of `input` need not be fetched.
  ZoneObjects(const Snapshot& snapshot, const Directory& input, const PublishOptions& options);

  const ZoneContents& zone() const { return snapshot_.zone(); }
  Inspection inspect(const Record& record) const { return snapshot_.decoder_.inspect(record); }
  /// Returns the CAs and CRLs in the issuer index, or at --name, that can be had without the network.
  RevocationIndex authorities() const;
  /// A damaged record has the class that its type suggests, so that publishing the object again replaces it.
  ObjectClass class_of(const Record& record) const;
  /// Returns the objects that the record holds, or that it refers to and that can be had without the network.
  std::vector<Object> local_objects(const Record& record) const {
    return objects(record, WantedObject::Effort::web_root);
  }
  /// Throws if `effort` is `download`, and the download has failed.
  std::vector<Object> objects(const Record& record, WantedObject::Effort effort) const;
  std::vector<WantedObject> wanted() const;

 private:
  std::vector<Object> referred_objects(const IndirectReference& pointer, WantedObject::Effort effort) const;
  const RecordData* input_item_with(const Fingerprint& hash) const;

  const Snapshot& snapshot_;
  const Directory& input_;
  const PublishOptions& options_;
  std::set<Bytes> index_rdata_;
  mutable std::mutex mutex_;
  /// The first `hashed_items_` items of the input, by the hash of their objects.
  mutable std::map<Fingerprint, const RecordData*> input_by_hash_;
  mutable std::size_t hashed_items_ = 0;
  mutable std::map<std::string, WantedObject> wanted_;
};

/// Returns the first of `objects` if it is a `T`.
template <typename T>
std::optional<T> first_if(const std::vector<Object>& objects) {
  const T* first = objects.empty() ? nullptr : std::get_if<T>(objects.data());
  return first != nullptr ? std::optional(*first) : std::nullopt;
}

}  // namespace certdir
