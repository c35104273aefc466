// Writes a directory's records as a zone file, an nsupdate script or JSON.
#pragma once

#include <optional>
#include <vector>

#include "base/files/output_file.hpp"
#include "publisher/directory.hpp"

namespace certdir {

enum class ZoneFormat { zone, generic, nsupdate, json };

struct NameServer {
  Name host;
  /// The address is required if the host is inside the zone.
  std::optional<IpAddress> address;
};

/// Returns the SOA, NS and address records that turn a zone fragment into a complete zone.
std::vector<Record> apex_records(const std::vector<NameServer>& servers, std::uint32_t serial,
                                 const PublishOptions& options);

/// Writes the `apex` records and then the directory. The same directory always produces the same bytes.
void write_zone(const Directory& directory, const std::vector<Record>& apex, ZoneFormat format,
                const PublishOptions& options, OutputFile& output);

}  // namespace certdir
