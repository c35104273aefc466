#include "publisher/zone/snapshot.hpp"

#include <algorithm>

#include "base/der.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "net/http/url_fetcher.hpp"

namespace certdir {
namespace {

using Effort = WantedObject::Effort;

ObjectClass class_of_object(const Object& object) {
  const auto* certificate = std::get_if<Certificate>(&object);
  if (certificate == nullptr) return ObjectClass::crl;
  return is_issuer(*certificate) ? ObjectClass::issuer : ObjectClass::end_entity;
}

/// Returns the encoding of the object in a record, or nothing if the record only refers to one.
ByteView inline_content(RrType type, ByteView rdata) {
  constexpr std::size_t smimea_header_size = 3;
  if (type == RrType::openpgpkey) return rdata;
  if (type == RrType::smimea) return rdata.subspan(std::min(smimea_header_size, rdata.size()));
  if (type != RrType::cert || rdata.size() <= CertRdata::header_size) return {};
  const CertRdata cert = CertRdata::decode(rdata);
  if (cert.type != CertType::pkix) return cert.type == CertType::pgp ? cert.payload : ByteView();
  const std::size_t prefix_size = cert.payload[0] == DerElement::sequence ? 0 : 1U + cert.payload[0];
  return cert.payload.subspan(std::min(prefix_size, cert.payload.size()));
}

std::string fetch_key_of(const IndirectReference& pointer) {
  return pointer.content_hash ? pointer.content_hash->hex() : pointer.url;
}

std::optional<Bytes> read_from_web_root(const IndirectReference& pointer, const PublishOptions& options) {
  if (!pointer.content_hash || !options.web) return std::nullopt;
  const std::string path = options.web->root + "/" + pointer.url.substr(pointer.url.rfind('/') + 1);
  if (is_folder(path) || !is_readable(path)) return std::nullopt;
  Bytes content = to_bytes(as_bytes(read_file(path, limits::crl_bytes)));
  return Fingerprint(sha256(content)) == *pointer.content_hash ? std::optional(std::move(content)) : std::nullopt;
}

Bytes download(const IndirectReference& pointer, const PublishOptions& options) {
  // The zone may have been written by others, so only our own web server may have a private address.
  const bool is_ours = options.is_below_base_url(pointer.url);
  Bytes content = fetch_url(pointer.url, {limits::crl_bytes, {{is_ours}}}, Deadline(std::chrono::minutes(2)));
  pointer.check_content(content);
  return content;
}

}  // namespace

ObjectClass class_of(const RecordData& item) {
  if (item.kind == Kind::x509) return item.is_issuer ? ObjectClass::issuer : ObjectClass::end_entity;
  return item.kind == Kind::crl ? ObjectClass::crl : ObjectClass::openpgp_key;
}

std::optional<Fingerprint> content_hash_of(RrType type, ByteView rdata) {
  if (const ByteView content = inline_content(type, rdata); !content.empty()) return Fingerprint(sha256(content));
  const auto pointer = inspect({{}, type, 0, to_bytes(rdata)}).payload.pointer;
  return pointer ? pointer->content_hash : std::nullopt;
}

void Snapshot::fetch(const std::vector<WantedObject>& wanted, const PublishOptions& options) {
  const Deadline optional_downloads(std::chrono::minutes(1));
  for (const auto& [pointer, effort] : wanted) {
    Fetched& fetched = fetched_.insert_or_assign(fetch_key_of(pointer), Fetched{effort}).first->second;
    try {
      std::optional<Bytes> content = read_from_web_root(pointer, options);
      if (!content &&
          (effort == Effort::download || (effort == Effort::optional_download && !optional_downloads.passed())))
        content = download(pointer, options);
      if (content) fetched.objects = read_download(*content);
      if (fetched.objects.size() == 1 && class_of_object(fetched.objects[0]) == ObjectClass::end_entity)
        fetched = {.effort = effort, .end_entity = std::move(content).value()};
    } catch (const Error& error) {
      fetched.failure = error.at(pointer.url);
    }
  }
}

ZoneObjects::ZoneObjects(const Snapshot& snapshot, const Directory& input, const PublishOptions& options)
    : snapshot_(snapshot), input_(input), options_(options) {
  for (const auto& [name, node] : zone().nodes()) {
    if (!indexed_zone(name)) continue;
    for (const Record& record : node) index_rdata_.insert(record.rdata);
  }
}

RevocationIndex ZoneObjects::authorities() const {
  RevocationIndex found;
  for (const auto& [name, node] : zone().nodes()) {
    if (!is_in_issuer_index(name) && name != options_.name) continue;
    for (const Record& record : node) {
      for (const Object& object : local_objects(record)) found.add(object);
    }
  }
  return found;
}

ObjectClass ZoneObjects::class_of(const Record& record) const {
  if (is_openpgp_record(record)) return ObjectClass::openpgp_key;
  const Inspection inspection = inspect(record);
  const auto& pointer = inspection.payload.pointer;
  if (pointer && pointer->likely_kind() == Kind::crl) return ObjectClass::crl;
  const std::vector<Object> held = pointer ? referred_objects(*pointer, Effort::web_root) : inspection.payload.objects;
  if (!held.empty()) return class_of_object(held[0]);
  if (pointer ? !pointer->likely_kind() : inspection.damage.empty()) return ObjectClass::other;
  // The certificate cannot be read. That of an issuer is in the issuer index too.
  return index_rdata_.contains(record.rdata) ? ObjectClass::issuer : ObjectClass::end_entity;
}

std::vector<Object> ZoneObjects::objects(const Record& record, Effort effort) const {
  Payload payload = inspect(record).payload;
  return payload.pointer ? referred_objects(*payload.pointer, effort) : std::move(payload.objects);
}

std::vector<Object> ZoneObjects::referred_objects(const IndirectReference& pointer, Effort effort) const {
  if (!is_web_url(pointer.url) || (!pointer.content_hash && effort == Effort::web_root)) return {};
  if (const RecordData* item = pointer.content_hash ? input_item_with(*pointer.content_hash) : nullptr)
    return item->crl ? std::vector<Object>{*item->crl} : inspect({{}, item->type, 0, item->rdata}).payload.objects;
  const std::string key = fetch_key_of(pointer);
  if (const auto known = snapshot_.fetched_.find(key); known != snapshot_.fetched_.end()) {
    const Snapshot::Fetched& fetched = known->second;
    if (!fetched.end_entity.empty()) return read_download(fetched.end_entity);
    if (fetched.failure && effort == Effort::download) throw Error(*fetched.failure);
    if (!fetched.objects.empty() || fetched.effort >= effort) return fetched.objects;
  }
  if (effort == Effort::web_root && !options_.web) return {};
  const std::lock_guard lock(mutex_);
  WantedObject& wanted = wanted_.try_emplace(key, WantedObject{pointer, effort}).first->second;
  wanted.effort = std::max(wanted.effort, effort);
  return {};
}

/// The items are hashed only once a record refers to a URL, and planning may add more of them.
const RecordData* ZoneObjects::input_item_with(const Fingerprint& hash) const {
  const std::lock_guard lock(mutex_);
  for (; hashed_items_ < input_.items->size(); ++hashed_items_) {
    const RecordData& item = (*input_.items)[hashed_items_];
    const ByteView content = inline_content(item.type, item.rdata);
    if (!content.empty()) input_by_hash_.emplace(sha256(content), &item);
  }
  const auto found = input_by_hash_.find(hash);
  return found != input_by_hash_.end() ? found->second : nullptr;
}

std::vector<WantedObject> ZoneObjects::wanted() const {
  std::vector<WantedObject> all;
  all.reserve(wanted_.size());
  for (const auto& [key, object] : wanted_) all.push_back(object);
  return all;
}

}  // namespace certdir
