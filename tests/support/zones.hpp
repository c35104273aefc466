#pragma once

#include "tests/support/process.hpp"

namespace certdir::test {

struct Zone {
  std::string name;
  std::string text;
  /// The DS record of a signed zone.
  std::string ds = {};
};

/// What `certdir publish` prints for `input`.
std::string published(const std::string& zone, const std::string& input, const Strings& options = {});

/// `records` below an SOA and an NS.
Zone zone_of(const std::string& name, const std::string& records);
/// Signed by BIND's dnssec-signzone, with a new key, and one record a line.
Zone signed_zone(const Zone& zone, const Strings& options = {});
/// The records with which a parent delegates to `child`.
std::string delegation(const Zone& child);

/// A CERT record with any payload.
std::string cert_line(const std::string& owner, int type, ByteView payload);

}  // namespace certdir::test
