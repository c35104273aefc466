#include "publisher/zone/zone_writer.hpp"

#include <fmt/format.h>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/json.hpp"
#include "base/progress.hpp"
#include "base/system/pipeline.hpp"
#include "dns/cert_rdata.hpp"
#include "dns/zonefile/record_text.hpp"

namespace certdir {
namespace {

/// A view of one record to be printed.
struct Line {
  const Name& owner;
  std::uint32_t ttl;
  RrType type;
  ByteView rdata;
  std::string_view comment;
};

Line line_for(const Entry& entry, const PublishOptions& options) {
  return {entry.owner, options.ttl, entry.item->type, entry.item->rdata, entry.item->description};
}

void append_master_line(std::string& text, const Line& line, ZoneFormat format) {
  if (!line.comment.empty()) text.append("; ").append(line.comment).append("\n");
  if (format == ZoneFormat::nsupdate) text += "update add ";
  // SOA, NS and CNAME are known to every server, and some refuse them in the generic syntax.
  const bool generic = format == ZoneFormat::generic && holds_certificates(line.type);
  text += fmt::format("{} {} IN {} ", line.owner.text(), line.ttl,
                      generic ? fmt::format("TYPE{}", static_cast<unsigned>(line.type)) : type_name(line.type));
  text += generic ? format_generic_rdata(line.rdata) : format_rdata(line.type, line.rdata);
  text += '\n';
}

std::string json_line(const Line& line) {
  Json json;
  json.set("owner", line.owner.text()).set("ttl", line.ttl).set("type", type_name(line.type));
  json.set("rdata", format_rdata(line.type, line.rdata));
  if (line.type == RrType::cert) {
    const CertRdata cert = CertRdata::decode(line.rdata);
    json.set("cert_type", static_cast<unsigned>(cert.type))
        .set("key_tag", cert.key_tag)
        .set("algorithm", cert.algorithm);
    json.set("certificate", to_base64(cert.payload));
  }
  if (!line.comment.empty()) json.set("description", line.comment);
  return json.line();
}

void append_line(std::string& text, const Line& line, ZoneFormat format) {
  if (format == ZoneFormat::json) {
    text += json_line(line);
  } else {
    append_master_line(text, line, format);
  }
}

/// Each RRset is deleted and added again within one UPDATE message.
void write_nsupdate(const Directory& directory, const PublishOptions& options, OutputFile& output) {
  constexpr std::size_t message_room = 62'000;  // leaves room for the header and a signature
  constexpr std::size_t record_header = 10;
  output.write(fmt::format("zone {}\n", options.zone.text()));
  std::size_t used = 0;
  for (const RecordSet set : directory.record_sets()) {
    const Name& owner = set[0].owner;
    const RrType type = set[0].item->type;
    std::string text =
        fmt::format("update delete {} {}\n", owner.text(), type == RrType::cname ? "CERT" : type_name(type));
    std::size_t size = owner.wire().size() + record_header;
    for (const Entry& entry : set) {
      append_master_line(text, line_for(entry, options), ZoneFormat::nsupdate);
      size += owner.wire().size() + record_header + entry.item->rdata.size();
    }
    if (used > 0 && used + size > message_room) {
      output.write("send\n");
      used = 0;
    }
    used += size;
    output.write(text);
  }
  output.write("send\n");
}

}  // namespace

std::vector<Record> apex_records(const std::vector<NameServer>& servers, std::uint32_t serial,
                                 const PublishOptions& options) {
  constexpr std::uint32_t refresh = 3600, retry = 600, expire = 14 * 86400, negative_ttl = 300;
  if (servers.empty()) return {};
  ByteWriter soa;
  soa.bytes(servers[0].host.wire()).bytes(options.zone.child("hostmaster").wire());
  soa.u32(serial).u32(refresh).u32(retry).u32(expire).u32(negative_ttl);
  std::vector<Record> records{{options.zone, RrType::soa, options.ttl, soa.take()}};
  for (const NameServer& server : servers)
    add_once(records, {options.zone, RrType::ns, options.ttl, to_bytes(server.host.wire())});
  for (const NameServer& server : servers) {
    if (!server.address) continue;
    add_once(records,
             {server.host, server.address->is_v4() ? RrType::a : RrType::aaaa, options.ttl, server.address->bytes()});
  }
  return records;
}

void write_zone(const Directory& directory, const std::vector<Record>& apex, ZoneFormat format,
                const PublishOptions& options, OutputFile& output) {
  constexpr std::size_t entries_in_slice = 256;
  if (format == ZoneFormat::nsupdate) return write_nsupdate(directory, options, output);
  std::string head;
  for (const Record& record : apex)
    append_line(head, {record.owner, record.ttl, record.type, record.rdata, ""}, format);
  output.write(head);

  const Progress progress(options.progress, "writing");
  Pipeline{options.jobs}.run_slices(directory.entries.size(), entries_in_slice,
                                    [&](std::size_t begin, std::size_t end) {
                                      std::string text;
                                      for (std::size_t i = begin; i < end; ++i)
                                        append_line(text, line_for(directory.entries[i], options), format);
                                      progress.advance(end - begin);
                                      return [&output, text = std::move(text)] { output.write(text); };
                                    });
}

}  // namespace certdir
