#pragma once

#include <optional>
#include <vector>

#include "base/output_file.hpp"
#include "publisher/directory.hpp"

namespace certdir {

enum class ZoneFormat { zone, generic, nsupdate, json };

struct NameServer {
  Name host;
  /// Needed where the host is inside the zone.
  std::optional<IpAddress> address;
};

/// The SOA, NS and address records that make a fragment a whole zone.
std::vector<Record> apex_records(const std::vector<NameServer>& servers, std::uint32_t serial,
                                 const PublishOptions& options);

/// `apex` goes first. The same directory always gives the same bytes.
void write_zone(const Directory& directory, const std::vector<Record>& apex, ZoneFormat format,
                const PublishOptions& options, OutputFile& output);

}  // namespace certdir
