#include "publisher/zone/zone_objects.hpp"

#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "dns/cert_rdata.hpp"
#include "net/http/url_fetcher.hpp"

namespace certdir {
namespace {

constexpr Milliseconds download_time = std::chrono::minutes(2);

ObjectClass class_of_object(const Object& object) {
  const auto* certificate = std::get_if<Certificate>(&object);
  if (certificate == nullptr) return ObjectClass::crl;
  return is_issuer(*certificate) ? ObjectClass::issuer : ObjectClass::end_entity;
}

}  // namespace

ObjectClass class_of(const RecordData& item) {
  if (item.kind == Kind::x509) return item.is_issuer ? ObjectClass::issuer : ObjectClass::end_entity;
  return item.kind == Kind::crl ? ObjectClass::crl : ObjectClass::openpgp_key;
}

ZoneObjects::ZoneObjects(const ZoneContents& zone, const PublishOptions& options) : options_(options) {
  for (const auto& [name, node] : zone.nodes()) {
    if (!indexed_zone(name)) continue;
    for (const Record& record : node) index_rdata_.insert(record.rdata);
  }
}

void ZoneObjects::remember(const Directory& directory) {
  for (const WebFile& file : directory.files) files_.emplace(Fingerprint(sha256(file.content)), file.content);
  for (const RecordData* item : directory.items_in_use()) {
    if (item->crl) {
      known_.emplace(item->crl->fingerprint(), *item->crl);
    } else if (item->is_issuer || item->kind == Kind::openpgp) {
      keep(inspect({{}, item->type, 0, item->rdata}).payload.objects);
    }
  }
}

RevocationIndex ZoneObjects::authorities_in(const ZoneContents& zone) const {
  RevocationIndex authorities;
  for (const auto& [name, node] : zone.nodes()) {
    if (!is_in_issuer_index(name) && name != options_.name) continue;
    for (const Record& record : node) {
      for (const Object& object : local_objects(record)) authorities.add(object);
    }
  }
  return authorities;
}

bool ZoneObjects::is_below_base_url(const std::string& url) const {
  const std::string base = options_.web ? options_.web->base_url : "";
  return !base.empty() && url.starts_with(base.ends_with('/') ? base : base + "/");
}

ObjectClass ZoneObjects::class_of(const Record& record) const {
  if (is_openpgp_record(record)) return ObjectClass::openpgp_key;
  const Inspection inspection = inspect(record);
  const auto& pointer = inspection.payload.pointer;
  if (pointer && pointer->likely_kind() == Kind::crl) return ObjectClass::crl;
  const std::vector<Object> held = pointer ? local_copy(*pointer) : inspection.payload.objects;
  if (!held.empty()) return class_of_object(held[0]);
  if (pointer ? !pointer->likely_kind() : inspection.damage.empty()) return ObjectClass::other;
  // The certificate cannot be read. That of an issuer is in the issuer index too.
  return index_rdata_.contains(record.rdata) ? ObjectClass::issuer : ObjectClass::end_entity;
}

std::vector<Object> ZoneObjects::local_objects(const Record& record) const {
  Payload payload = inspect(record).payload;
  return payload.pointer ? local_copy(*payload.pointer) : std::move(payload.objects);
}

std::vector<Object> ZoneObjects::objects(const Record& record) const {
  std::vector<Object> found = local_objects(record);
  const auto pointer = found.empty() ? inspect(record).payload.pointer : std::nullopt;
  if (!pointer || !is_web_url(pointer->url)) return found;
  return with_place(pointer->url, [&] { return download(*pointer); });
}

std::vector<Object> ZoneObjects::local_copy(const IndirectReference& pointer) const {
  if (!pointer.content_hash) return {};
  const Fingerprint& hash = *pointer.content_hash;
  const std::lock_guard lock(mutex_);
  if (const auto known = known_.find(hash); known != known_.end()) return {known->second};
  if (const auto file = files_.find(hash); file != files_.end()) return read_download(file->second);
  const std::string path =
      options_.web ? options_.web->root + "/" + pointer.url.substr(pointer.url.rfind('/') + 1) : "";
  if (path.empty() || is_folder(path) || !is_readable(path)) return {};
  const std::string content = read_file(path, limits::crl_bytes);
  if (Fingerprint(sha256(as_bytes(content))) != hash) return {};
  return keep(read_download(as_bytes(content)));
}

std::vector<Object> ZoneObjects::download(const IndirectReference& pointer) const {
  // The zone may have been written by others, so only our own web server may have a private address.
  const bool is_ours = is_below_base_url(pointer.url);
  const Bytes content = fetch_url(pointer.url, {limits::crl_bytes, {{is_ours}}}, Deadline(download_time));
  pointer.check_content(content);
  const std::lock_guard lock(mutex_);
  return keep(read_download(content));
}

/// Once threads share this object, the caller must hold the mutex.
std::vector<Object> ZoneObjects::keep(std::vector<Object> objects) const {
  for (const Object& object : objects) {
    const auto* certificate = std::get_if<Certificate>(&object);
    if (certificate == nullptr || is_issuer(*certificate)) known_.emplace(sha256(encoding_of(object)), object);
  }
  return objects;
}

}  // namespace certdir
