#include "lookup/archive/archive.hpp"

#include <algorithm>
#include <unordered_set>

#include "base/error.hpp"
#include "base/files/paths.hpp"
#include "base/files/text_decoder.hpp"
#include "base/text.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/zone_reader.hpp"

namespace certdir {
namespace {

constexpr std::uint8_t end_mark = 0x20;
constexpr std::size_t max_in_block = 65535;
constexpr std::string_view count_comment = "; RFC 2540 detached DNS information, records: ";

Time read_time(ByteReader& reader) {
  const std::uint8_t first = reader.peek();
  if (first != 0 && first < end_mark) {
    throw input_error(
        "its time starts with the byte 0x{:02X}, which RFC 2540 reserves; the file is damaged, or is no "
        "archive",
        first);
  }
  const Time time = from_unix(static_cast<std::int64_t>(reader.number(first == 0 ? 8 : 4)));
  if (!parse_compact_time(format_compact_time(time))) throw input_error("its time is past the year 2,000,000,000");
  return time;
}

Archive::Block read_block(ByteReader& reader) {
  Archive::Block block{read_time(reader)};
  const std::size_t count = reader.u16();
  ByteReader records(ByteReader(reader).rest());  // compression pointers count from here
  while (block.records.size() < count) {
    try {
      block.records.push_back(Record::read(records));
    } catch (const Error& error) {
      throw error.at(fmt::format("record {} of {}", block.records.size() + 1, count));
    }
  }
  reader.take(records.position());
  return block;
}

Archive parse_binary(ByteReader reader) {
  Archive archive;
  while (!reader.done() && reader.peek() != end_mark) {
    const std::string place = fmt::format("the block at byte {}", reader.position());
    archive.blocks.push_back(with_place(place, [&] { return read_block(reader); }));
  }
  if (reader.done()) throw input_error("the end mark (0x20) is missing, so the file is cut off; copy it again");
  if (reader.remaining() > 1) {
    throw input_error("the end mark at byte {} is followed by {}; to join archives, join their text forms",
                      reader.position(), counted(reader.remaining() - 1, "more byte"));
  }
  return archive;
}

/// Sums the record counts that the text states in comments. Concatenated archives have one such comment each.
std::size_t stated_count(std::string_view text) {
  std::size_t total = 0;
  for (std::size_t at = 0; (at = text.find(count_comment, at)) != std::string_view::npos;) {
    at += count_comment.size();
    const std::string_view rest = text.substr(at, 12);
    total += parse_number(rest.substr(0, rest.find_first_not_of("0123456789")), 1ULL << 40).value_or(0);
  }
  return total;
}

void write_block(ByteWriter& writer, Time time, std::span<const Record> records) {
  // The four-byte form of the time is used only if its first byte cannot be read as the end mark or a reserved value.
  const auto seconds = static_cast<std::uint64_t>(to_unix(time));
  const bool short_form = seconds >> 24 > end_mark && seconds >> 32 == 0;
  writer.number(seconds, short_form ? 4 : 8).u16(records.size());
  for (const Record& record : records) record.write(writer);
}

std::string encode_binary(const Archive& archive) {
  ByteWriter writer;
  for (const Archive::Block& block : archive.blocks) {
    std::span<const Record> rest = block.records;
    do {
      const std::size_t count = std::min(rest.size(), max_in_block);
      write_block(writer, block.retrieved, rest.first(count));
      rest = rest.subspan(count);
    } while (!rest.empty());
  }
  return std::string(as_text(writer.u8(end_mark).take()));
}

std::string encode_text(const Archive& archive) {
  std::string text = archive.counted ? fmt::format("{}{}\n", count_comment, archive.record_count()) : "";
  for (const Archive::Block& block : archive.blocks) {
    text += fmt::format("$DATE {}\n", format_compact_time(block.retrieved));
    for (const Record& record : block.records) text.append(format_record(record)).append("\n");
  }
  return text;
}

}  // namespace

Archive Archive::parse(std::string_view content, const std::string& path) {
  if (content.empty())
    throw input_error("{}: the file is empty; make an archive with lookup --save", display_path(path));
  if (is_text_form(content)) return parse_text(decode_text(content), path);
  return with_place(display_path(path), [&] { return parse_binary(ByteReader(as_bytes(content))); });
}

Archive Archive::parse_text(std::string_view text, const std::string& path) {
  Archive archive;
  const auto on_record = [&](Record record) { archive.blocks.back().records.push_back(std::move(record)); };
  const auto on_date = [&](Time time) {
    if (to_unix(time) < 0) throw input_error("RFC 2540 has no time before 1970");
    archive.blocks.push_back({time});
  };
  const auto on_prose = [&](const std::string& warning) { archive.warnings.push_back(warning); };
  ZoneReader{.on_record = on_record, .on_date = on_date, .dialect = ZoneReader::Dialect::archive, .on_prose = on_prose}
      .read_text(text, path);
  const std::size_t stated = stated_count(text), count = archive.record_count();
  archive.counted = stated == count;
  archive.lacks_records = stated > count;
  if (archive.lacks_records) {
    archive.warnings.push_back(fmt::format("{} was saved with {}, and has {}; it was cut off or edited",
                                           display_path(path), certdir::counted(stated, "record"), grouped(count)));
  }
  return archive;
}

std::string Archive::encode(Format format) const {
  return format == Format::text ? encode_text(*this) : encode_binary(*this);
}

std::size_t Archive::record_count() const {
  std::size_t count = 0;
  for (const Block& block : blocks) count += block.records.size();
  return count;
}

bool Archive::has_unsigned_certificates() const {
  std::unordered_set<Name> owners, signed_owners;
  for (const Block& block : blocks) {
    for (const Record& record : block.records) {
      if (holds_certificates(record.rrset_type()))
        (record.type == RrType::rrsig ? signed_owners : owners).insert(record.owner);
    }
  }
  return std::ranges::any_of(owners, [&](const Name& owner) { return !signed_owners.contains(owner); });
}

// The binary form has no magic number, but it always contains control bytes. So does UTF-16 text, which is why the
// content is decoded before it is checked.
bool is_text_form(std::string_view content) {
  const std::string_view start = content.substr(0, 1024);
  const std::string text = TextDecoder().decode(start);
  if (std::ranges::any_of(text, [](char c) { return is_control(c) && !is_space(c); })) return false;
  const auto ascii = static_cast<std::size_t>(std::ranges::count_if(text, is_ascii));
  return start.find('\0') == std::string_view::npos || ascii * 2 > text.size();
}

bool is_archive_text(std::string_view text) {
  const auto is_date = [](std::string_view line) { return starts_ignoring_case(trim(line), "$DATE"); };
  return has_text(text, count_comment) || std::ranges::any_of(split(text, '\n'), is_date);
}

}  // namespace certdir
