// Builds and signs the text of zones for tests.
#pragma once

#include "tests/support/process.hpp"

namespace certdir::test {

struct Zone {
  std::string name;
  std::string text;
  /// The DS record of a signed zone.
  std::string ds = {};
};

/// Returns what `certdir publish` prints for `input`.
std::string published(const std::string& zone, const std::string& input, const Strings& options = {});

/// Makes a zone from `records` by adding SOA and NS records.
Zone zone_of(const std::string& name, const std::string& records);
/// Signs the zone with a new key, using BIND's dnssec-signzone. The result has one record on each line.
Zone signed_zone(const Zone& zone, const Strings& options = {});
/// Returns the records with which a parent zone delegates to `child`.
std::string delegation(const Zone& child);

/// Returns the master-file line of a CERT record with an arbitrary payload.
std::string cert_line(const std::string& owner, int type, ByteView payload);

}  // namespace certdir::test
