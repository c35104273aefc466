#include "publisher/zone/record_decoder.hpp"

#include "base/error.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "dns/cert_rdata.hpp"
#include "mapping/dns_uri.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {

Inspection inspect(const Record& record) {
  if (!holds_certificates(record.type)) return {};
  try {
    return {read_payload(record.type, record.rdata), ""};
  } catch (const Error& error) {
    if (error.code() != ExitCode::bad_input) throw;
    return {{}, error.what()};
  }
}

Inspection RecordDecoder::inspect(const Record& record) const {
  constexpr std::size_t few_names = 8, end_entity_room = 16 * limits::mebibyte;
  if (record.type != RrType::cert) return certdir::inspect(record);
  const std::size_t hash = std::hash<std::string_view>()(as_text(record.rdata));
  {
    const std::lock_guard lock(mutex_);
    const auto known = known_.find(hash);
    if (known != known_.end() && known->second.rdata == record.rdata) return known->second.inspection;
  }
  Inspection inspection = certdir::inspect(record);
  const std::vector<Object>& objects = inspection.payload.objects;
  if (objects.empty() || kind_of(objects[0]) == Kind::openpgp) return inspection;
  const auto* certificate = std::get_if<Certificate>(objects.data());
  const bool is_end_entity = certificate != nullptr && !is_issuer(*certificate);
  if (is_end_entity && certificate->alt_names().size() <= few_names) return inspection;
  const std::lock_guard lock(mutex_);
  if (is_end_entity && (end_entity_bytes_ += record.rdata.size()) > end_entity_room) return inspection;
  known_.emplace(hash, Decoded{record.rdata, inspection});
  return inspection;
}

std::optional<Name> referred_name(RrType type, ByteView rdata) {
  if (type == RrType::cname) return Record{{}, type, 0, to_bytes(rdata)}.target();
  if (type != RrType::cert || rdata.size() < CertRdata::header_size) return std::nullopt;
  const CertRdata cert = CertRdata::decode(rdata);
  if (cert.type != CertType::ipkix || !starts_ignoring_case(as_text(cert.payload), "dns:")) return std::nullopt;
  const auto pointer = inspect({{}, type, 0, to_bytes(rdata)}).payload.pointer;
  return pointer ? dns_uri_name(pointer->url) : std::nullopt;
}

}  // namespace certdir
