// Loads the archive or zone file that --from and `certdir archive verify` read.
#pragma once

#include <optional>
#include <string>

#include "lookup/archive/rrset_index.hpp"
#include "lookup/sources/provenance.hpp"

namespace certdir {

/// The contents of an archive or a zone file. A zone file is held as an archive with one block.
struct SavedDns {
  Provenance provenance;
  Archive archive;

  /// Reads either kind of file; one with neither a date nor a record is an input error. `origin` applies only to a zone
  /// file. An unsigned fragment without an SOA, such as publish writes, is given a placeholder SOA.
  static SavedDns read(const std::string& path, const std::optional<Name>& origin);

  /// Returns the validation time: `at` if it is set, or else the latest retrieval time. A zone file counts as retrieved
  /// when it was read.
  Time time(const std::optional<Time>& at) const;
  RrsetIndex index() const;
};

}  // namespace certdir
