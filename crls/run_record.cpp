#include "crls/run_record.hpp"

#include "base/encoding.hpp"
#include "base/files/input_file.hpp"
#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/limits.hpp"
#include "base/parsed_json.hpp"

namespace certdir {
namespace {

constexpr int record_version = 1;

RunRecord parse_record(const std::string& text) {
  const ParsedJson json = ParsedJson::parse(text);
  if (json["version"].integer() != record_version) throw input_error("it is not of version {}", record_version);
  RunRecord record{.pending_change = json["pending_change"].text().value_or("")};
  for (const ParsedJson& name : json["hashed_files"].elements())
    record.hashed_files.push_back(name.text().value_or(""));
  for (const ParsedJson& encoded : json["subordinates"].elements()) {
    const auto certificate = Certificate::try_parse(from_base64(encoded.text().value_or("")).value_or(Bytes()));
    if (!certificate) throw input_error("a certificate in it is damaged");
    record.subordinates.push_back(*certificate);
  }
  return record;
}

}  // namespace

RunRecord RunRecord::read(const std::string& path) {
  if (!path_exists(path)) return {};
  const std::string text = read_file(path, limits::object_bytes);
  return with_place(path, [&] { return parse_record(text); });
}

void RunRecord::write(const std::string& path) const {
  if (*this == RunRecord()) return remove_file(path);
  Json certificates = Json::array();
  for (const Certificate& certificate : subordinates) certificates.push(to_base64(certificate.der()));
  Json json;
  json.set("version", record_version).set("pending_change", pending_change);
  write_file(path, json.set("hashed_files", hashed_files).set("subordinates", certificates).line());
}

}  // namespace certdir
