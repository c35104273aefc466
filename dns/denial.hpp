// Decodes the NSEC and NSEC3 fields that are needed to select the denial-of-existence records for a query; the
// validator decides whether those records prove anything.
#pragma once

#include <string>

#include "dns/record.hpp"

namespace certdir {

/// Returns whether the type bit maps (RFC 4034 section 4.1.2) list `type`. If the maps are malformed, types after the
/// malformed part count as absent.
bool lists_type(ByteView types, RrType type);

struct NsecInfo {
  Name next;
  /// True if the record lists SOA. At a zone cut, that marks it as the child zone's NSEC rather than the parent's.
  bool at_apex;
  /// The type bit maps. They point into the record's data.
  ByteView types;

  static NsecInfo decode(ByteView rdata);
};

struct Nsec3Info {
  bool opt_out;
  std::uint16_t iterations;
  Bytes salt;
  /// The next hashed owner name, in lower-case base32hex as it appears in an owner name.
  std::string next;
  ByteView types;

  static Nsec3Info decode(ByteView rdata);
  /// Returns the hashed owner label of `name` under this record's parameters (RFC 5155 section 5).
  std::string hash(const Name& name) const;
};

}  // namespace certdir
