#include "publisher/zone/inventory.hpp"

#include "base/error.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "publisher/directory.hpp"

namespace certdir {
namespace {

constexpr std::size_t records_in_slice = 256;

Fingerprint content_hash(const Object& object) { return Fingerprint(sha256(encoding_of(object))); }

std::vector<Object> all_but_end_entities(std::span<const Record* const> records, const RecordDecoder& decoder) {
  std::vector<Object> objects;
  for (const Record* record : records) {
    Inspection inspection = decoder.inspect(*record);
    for (Object& object : inspection.payload.objects) {
      const auto* certificate = std::get_if<Certificate>(&object);
      if (certificate == nullptr || is_issuer(*certificate)) objects.push_back(std::move(object));
    }
  }
  return objects;
}

std::optional<Time> x509_expiry(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return certificate->validity().until;
  if (const auto* crl = std::get_if<Crl>(&object)) return crl->validity().until;
  return std::nullopt;
}

}  // namespace

Inventory::Inventory(std::span<const Record* const> records, Time now, std::size_t jobs, Downloads downloads)
    : downloads_(std::move(downloads)) {
  std::vector<PgpKey> keys;
  Pipeline{jobs}.run_slices(records.size(), records_in_slice, [&](std::size_t begin, std::size_t end) {
    return [this, &keys, objects = all_but_end_entities(records.subspan(begin, end - begin), decoder_)]() mutable {
      for (Object& object : objects) add(std::move(object), keys);
    };
  });
  for (const auto& [rdata, objects] : downloads_) {
    for (const Object& object : objects) add(object, keys);
  }
  verdicts_ = verify_keys(keys, now, Deadline(zone_keys_time), jobs);
}

Inspection Inventory::inspect(const Record& record) const {
  Inspection inspection = decoder_.inspect(record);
  const auto fetched = inspection.payload.pointer ? downloads_.find(record.rdata) : downloads_.end();
  if (fetched != downloads_.end()) inspection.payload.objects = fetched->second;
  return inspection;
}

void Inventory::add(Object object, std::vector<PgpKey>& keys) {
  authorities_.add(object);
  if (auto* key = std::get_if<PgpKey>(&object);
      key != nullptr && seen_.emplace(content_hash(object), keys.size()).second) {
    std::vector<PgpRevocation> none;
    keys.push_back(std::move(merge_keys({std::move(*key)}, none).at(0)));  // removes duplicate user IDs and subkeys
  }
}

const CheckedKey& Inventory::verdict_on(const PgpKey& key) const { return verdicts_.at(seen_.at(content_hash(key))); }

std::optional<Time> Inventory::expiry_of(const Object& object) const {
  const auto* key = std::get_if<PgpKey>(&object);
  return key != nullptr ? verdict_on(*key).validity.until : x509_expiry(object);
}

std::string Inventory::describe_record(const Record& record, Detail detail) const {
  const Inspection inspection = inspect(record);
  const std::vector<Object>& objects = inspection.payload.objects;
  return objects.empty() ? certdir::describe_record(record, inspection)
                         : describe_with_expiry(objects[0], expiry_of(objects[0]), detail);
}

std::string describe_record(const Record& record, const Inspection& inspection, Detail detail) {
  if (record.type == RrType::cname) return "alias for " + record.target().text();
  const Payload& payload = inspection.payload;
  if (!payload.objects.empty())
    return describe_with_expiry(payload.objects[0], x509_expiry(payload.objects[0]), detail);
  if (payload.pointer) return "pointer to " + printable(payload.pointer->text());
  return fmt::format("{} record of {}: {}", type_name(record.type), counted(record.rdata.size(), "byte"),
                     inspection.damage + payload.unused);
}

}  // namespace certdir
