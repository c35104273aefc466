// Reads the records of master files (RFC 1035 section 5) and of text archives (RFC 2540).
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "base/time.hpp"
#include "dns/record.hpp"

namespace certdir {

/// Reads master files as BIND does. An error names the file and the line.
struct ZoneReader {
  enum class Dialect {
    /// A record whose presentation format we cannot parse is given empty RDATA, so that the zone can still be read.
    zone,
    /// An archive needs $DATE before its first record, and allows neither $INCLUDE nor $GENERATE (RFC 2540 section
    /// 2.2).
    archive,
  };

  std::function<void(Record)> on_record;
  std::function<void(Time)> on_date = {};
  Dialect dialect = Dialect::zone;
  std::optional<Name> origin = {};
  /// The TTL for a record that states none, when neither $TTL nor an earlier record supplies one.
  std::optional<std::uint32_t> default_ttl = {};

  /// If this callback is set, prose before and after the records is skipped, and the callback gets a warning.
  std::function<void(const std::string& warning)> on_prose = {};

  /// If this callback is set, a record that cannot be parsed is no error unless it holds a certificate or shapes the
  /// zone, as SOA, NS, CNAME and DNAME do. It is passed on with empty RDATA, and the callback gets a warning.
  std::function<void(const Name& owner, const std::string& warning)> on_unread = {};

  void read_file(const std::string& path) const;
  /// `path` is used in messages, and to resolve the paths in $INCLUDE.
  void read_text(std::string_view text, const std::string& path) const;
};

/// Reads a whole zone file or archive, with a size limit that allows for large zones.
std::string read_zone_bytes(const std::string& path);

}  // namespace certdir
