#pragma once

#include <optional>
#include <string>

#include "lookup/archive/rrset_index.hpp"
#include "lookup/sources/provenance.hpp"

namespace certdir {

/// An archive, or a zone file as an archive of one block.
struct SavedDns {
  Provenance provenance;
  Archive archive;

  /// A file with neither a date nor a record is an input error. `origin` is for a zone file. An unsigned fragment, such
  /// as publish writes, is given an SOA.
  static SavedDns read(const std::string& path, const std::optional<Name>& origin);

  /// The time to judge by: `at`, or else the latest retrieval. A zone file counts as retrieved when it was read.
  Time time(const std::optional<Time>& at) const;
  RrsetIndex index() const;
};

}  // namespace certdir
