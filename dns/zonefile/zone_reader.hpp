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
    /// A type without a text syntax here comes with empty data, so that it does not keep a zone from being read.
    zone,
    /// RFC 2540 section 2.2: $DATE before the first record, and neither $INCLUDE nor $GENERATE.
    archive,
  };

  std::function<void(Record)> on_record;
  std::function<void(Time)> on_date = {};
  Dialect dialect = Dialect::zone;
  std::optional<Name> origin = {};
  /// For records that state none, before any $TTL.
  std::optional<std::uint32_t> default_ttl = {};

  /// If it is set, prose before and after the records is skipped, and this is told of it.
  std::function<void(const std::string& warning)> on_prose = {};

  void read_file(const std::string& path) const;
  /// `path` is for messages, and for $INCLUDE.
  void read_text(std::string_view text, const std::string& path) const;
};

/// The bytes of a zone file or an archive, which may be large.
std::string read_zone_bytes(const std::string& path);

}  // namespace certdir
