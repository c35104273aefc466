#include "publisher/zone/zone_text.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/parsed_json.hpp"
#include "base/text.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "pki/pem.hpp"
#include "publisher/zone/inventory.hpp"

namespace certdir {
namespace {

constexpr std::string_view backup_start = "; certdir backup of ", backup_end = "; end of the backup";
constexpr std::string_view json_record_start = R"({"owner":)", nsupdate_add = "update add ";

/// Returns whether the line has a TTL or a class, and then a type that shows what the file is for.
bool is_record_line(std::string_view line) {
  constexpr std::array<std::string_view, 7> types{"SOA", "CERT", "OPENPGPKEY", "SMIMEA", "TYPE37", "TYPE53", "TYPE61"};
  constexpr std::size_t longest_start = 1200;  // an owner name in which every byte is escaped, and the fields after it
  const std::vector<std::string_view> fields = words(line.substr(0, std::min(line.find(';'), longest_start)));
  for (std::size_t i = 1; i + 1 < fields.size() && i <= 3; ++i) {
    if (contains(types, to_upper(fields[i])) && (equal_ignoring_case(fields[i - 1], "IN") || parse_ttl(fields[i - 1])))
      return true;
  }
  return false;
}

std::string json_as_master_line(std::string_view line) {
  const ParsedJson record = ParsedJson::parse(line);
  const auto owner = record["owner"].text(), type = record["type"].text(), rdata = record["rdata"].text();
  if (!owner || !type || !rdata) throw input_error("it lacks owner, type or rdata; write it again with publish --json");
  return fmt::format("{} IN {} {}", *owner, *type, *rdata);
}

/// Converts publish's JSON and nsupdate formats line by line, so that errors still have the right line number.
std::string as_master_file(const Document& document) {
  const bool is_script = has_text(document.text, fmt::format("\n{}", nsupdate_add));
  const bool is_json = document.text.starts_with(json_record_start);
  if (!is_script && !is_json) return document.text;
  std::string text;
  std::size_t number = 0;
  for (const std::string_view line : split(document.text, '\n')) {
    ++number;
    if (is_script && line.starts_with(nsupdate_add)) text += line.substr(nsupdate_add.size());
    if (is_json && !trim(line).empty())
      text += with_place(fmt::format("{}:{}", document.path, number), [&] { return json_as_master_line(line); });
    text += '\n';
  }
  return text;
}

}  // namespace

void write_backup(const ZoneContents& zone, Time now, OutputFile& output) {
  const RecordDecoder decoder;
  output.write(fmt::format("{}{} at {}\n", backup_start, zone.apex().text(), format_time(now)));
  for (const Name* name : zone.sorted_names()) {
    for (const Record& record : zone.at(*name)) {
      if (!holds_certificates(record.type) && !(record.type == RrType::cname && zone.is_alias_for_certificates(*name)))
        continue;
      output.write(fmt::format("; {}\n{}\n", describe_record(record, decoder.inspect(record)), format_record(record)));
    }
  }
  output.write(fmt::format("{}\n", backup_end));
}

bool looks_like_zone_text(std::string_view start) {
  if (start.starts_with(backup_start) || start.starts_with(json_record_start)) return true;
  for (std::size_t at = 0; at < start.size();) {
    const std::size_t end = std::min(start.find('\n', at), start.size());
    const std::string_view line = trim(start.substr(at, end - at));
    if (line.starts_with(pem_begin)) return false;
    if (line.starts_with(nsupdate_add) || is_record_line(line)) return true;
    at = end + 1;
  }
  return false;
}

ZoneContents read_zone_text(const Document& document, const Name& apex) {
  ZoneContents zone(apex);
  std::size_t soa_records = 0;
  const auto add = [&](Record record) {
    soa_records += record.type == RrType::soa ? 1 : 0;
    zone.add(std::move(record));
  };
  const auto pass_over = [](const Name& /*owner*/, const std::string& /*warning*/) {};
  ZoneReader{.on_record = add, .origin = apex, .default_ttl = 0, .on_unread = pass_over}.read_text(
      as_master_file(document), document.path);
  // A transfer ends with the SOA record that it began with (RFC 5936 section 2.2).
  const std::string_view first_line = trim(document.text).substr(0, trim(document.text).find('\n'));
  const bool is_transfer = first_line.starts_with(';') && has_text(to_upper(first_line), "AXFR");
  if ((is_transfer && soa_records == 1) ||
      (first_line.starts_with(backup_start) && !has_text(document.text, backup_end)))
    throw input_error("{}: its end is missing, and with it perhaps some records; give a whole copy", document.path);
  return zone;
}

}  // namespace certdir
