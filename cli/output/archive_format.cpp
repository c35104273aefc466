#include "cli/output/archive_format.hpp"

#include "base/json.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/key_tag.hpp"
#include "dns/zonefile/record_text.hpp"
#include "mapping/payload_reader.hpp"

namespace certdir {
namespace {

std::optional<std::uint16_t> tag_of(const Record& record) {
  const bool is_key = (record.type == RrType::dnskey || record.type == RrType::key) && record.rdata.size() >= 4;
  return is_key ? std::optional(key_tag(record.rdata)) : std::nullopt;
}

std::string describe_payload(const Record& record) {
  try {
    const Payload payload = read_payload(record.type, record.rdata);
    std::vector<std::string> parts;
    parts.reserve(payload.objects.size() + 1);
    for (const Object& object : payload.objects) parts.push_back(describe(object));
    if (payload.pointer) parts.push_back("pointer to " + printable(payload.pointer->text()));
    return parts.empty() ? payload.unused : join(parts, "; ");
  } catch (const Error& error) {
    return "damaged: " + printable(error.what());
  }
}

/// Returns the RDATA for display, with a description of a certificate or key in place of its base64.
std::string summary_of(const Record& record) {
  if (record == absence_mark(record.owner, record.type)) return "(the answer was empty, without a proof)";
  if (holds_certificates(record.type)) return describe_payload(record);
  const std::string data = format_rdata(record.type, record.rdata);
  const bool ends_in_base64 = tag_of(record) || record.type == RrType::rrsig || record.type == RrType::sig;
  std::string text = ends_in_base64 && data.size() > 40 ? data.substr(0, data.rfind(' ')) : data;
  if (const auto tag = tag_of(record)) text += fmt::format(", key tag {}", *tag);
  return is_obsolete_type(record.type) ? text + " (obsolete)" : text;
}

}  // namespace

void print_block(const Archive::Block& block, std::size_t number, OutputFile& output) {
  output.write(fmt::format("block {}: retrieved {}, {}\n", number, format_time(block.retrieved),
                           counted(block.records.size(), "record")));
  for (const Record& record : block.records)
    output.write(
        fmt::format("  {} {} {} {}\n", record.owner.text(), record.ttl, type_name(record.type), summary_of(record)));
}

void print_block_json(const Archive::Block& block, std::size_t number, OutputFile& output) {
  for (const Record& record : block.records) {
    Json json;
    json.set("block", number).set("retrieved", format_time(block.retrieved)).set("owner", record.owner.text());
    json.set("ttl", record.ttl).set("class", class_name(record.rr_class)).set("type", type_name(record.type));
    json.set("data", format_rdata(record.type, record.rdata)).set("summary", summary_of(record));
    output.write(json.set("key_tag", tag_of(record)).set("obsolete", is_obsolete_type(record.type)).line());
  }
}

std::string verdict_text(const RrsetVerdict& verdict) {
  const bool absent = verdict.state == RrsetVerdict::State::absent;
  std::string text = fmt::format("{}: {}{}\n", verdict.question.text(), absent ? "proven absent" : verdict.state_name(),
                                 verdict.detail.empty() ? "" : ": " + printable(verdict.detail));
  for (const Record& record : verdict.records) text += fmt::format("  {}\n", summary_of(record));
  return text;
}

std::string verdict_json(const RrsetVerdict& verdict) {
  Json records = Json::array();
  for (const Record& record : verdict.records) records.push(format_record(record));
  Json json;
  json.set("owner", verdict.question.name.text()).set("type", type_name(verdict.question.type));
  json.set("status", verdict.state_name()).set("reason", verdict.detail.empty() ? Json() : Json(verdict.detail));
  return json.set("as_of", format_time(verdict.as_of)).set("records", records).line();
}

}  // namespace certdir
