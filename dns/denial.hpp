#pragma once

#include <string>

#include "dns/record.hpp"

namespace certdir {

// The fields of NSEC and NSEC3 records that it takes to pick the ones for a question. Whether they prove anything is
// for the validator to say.

/// Whether type bit maps (RFC 4034 section 4.1.2) list `type`. Damaged ones list nothing past the damage.
bool lists_type(ByteView types, RrType type);

struct NsecInfo {
  Name next;
  /// It lists an SOA, so it is the child's record at a zone cut, and not the parent's.
  bool at_apex;
  /// The type bit maps. They point into the record's data.
  ByteView types;

  static NsecInfo decode(ByteView rdata);
};

struct Nsec3Info {
  bool opt_out;
  std::uint16_t iterations;
  Bytes salt;
  /// In base32 and lower case, as in an owner name.
  std::string next;
  ByteView types;

  static Nsec3Info decode(ByteView rdata);
  /// The label that stands for `name` under these parameters (RFC 5155 section 5).
  std::string hash(const Name& name) const;
};

}  // namespace certdir
