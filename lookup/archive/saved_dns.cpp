#include "lookup/archive/saved_dns.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/files/paths.hpp"
#include "base/files/text_decoder.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

/// Guesses the apex of a zone file fragment: the zone of its issuer index, or else the closest common ancestor of its
/// owner names.
Name likely_apex(const std::vector<Record>& records) {
  Name apex = records.front().owner.parent();
  for (const Record& record : records) {
    if (auto zone = indexed_zone(record.owner)) return std::move(*zone);
    while (!record.owner.is_within(apex)) apex = apex.parent();
  }
  return apex;
}

Archive read_zone(std::string_view text, const std::string& path, const std::optional<Name>& origin) {
  Archive zone{{{system_time()}}};
  std::vector<Record>& records = zone.blocks[0].records;
  const auto add = [&](Record record) { records.push_back(std::move(record)); };
  const auto warn = [&](const std::string& warning) { zone.warnings.push_back(warning); };
  ZoneReader{.on_record = add, .origin = origin, .default_ttl = 3600, .on_prose = warn}.read_text(text, path);
  const auto count = [&](RrType type) { return std::ranges::count(records, type, &Record::type); };
  if (records.empty() || count(RrType::soa) > 0) return zone;
  if (count(RrType::rrsig) + count(RrType::sig) > 0) {
    throw input_error("{}: an archive needs $DATE YYYYMMDDHHMMSS before its first record, and a signed zone an SOA",
                      display_path(path));
  }
  constexpr std::size_t blank_soa = 22;  // two root names and five numbers
  records.push_back({origin ? *origin : likely_apex(records), RrType::soa, 0, Bytes(blank_soa)});
  return zone;
}

SavedDns from_archive(Archive archive, const std::string& path) {
  Provenance provenance{display_path(path), std::nullopt, archive.counted};
  for (const Archive::Block& block : archive.blocks)
    provenance.retrieved = std::max(provenance.retrieved.value_or(block.retrieved), block.retrieved);
  return {std::move(provenance), std::move(archive)};
}

SavedDns parse_either(std::string_view content, const std::string& path, const std::optional<Name>& origin) {
  if (!is_text_form(content)) return from_archive(Archive::parse(content, path), path);
  const std::string text = decode_text(content);
  if (is_archive_text(text)) return from_archive(Archive::parse_text(text, path), path);
  return {{display_path(path)}, read_zone(text, path, origin)};
}

}  // namespace

SavedDns SavedDns::read(const std::string& path, const std::optional<Name>& origin) {
  SavedDns saved = parse_either(read_zone_bytes(path), path, origin);
  if (!saved.provenance.retrieved && saved.archive.record_count() == 0)
    throw input_error("{}: there is no record in it; give an archive or a zone file", display_path(path));
  return saved;
}

Time SavedDns::time(const std::optional<Time>& at) const {
  return at.value_or(provenance.retrieved.value_or(archive.blocks.at(0).retrieved));
}

RrsetIndex SavedDns::index() const {
  return with_place(provenance.file, [this] {
    return RrsetIndex(archive, provenance.retrieved ? RrsetIndex::Extent::archive : RrsetIndex::Extent::zone_file);
  });
}

}  // namespace certdir
