// Compares what one address of a name server answers with the zone.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "audit/audit_options.hpp"
#include "audit/finding.hpp"
#include "audit/outside_view.hpp"
#include "dns/message.hpp"
#include "net/endpoint.hpp"
#include "publisher/zone/inventory.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

struct SoaNumbers {
  Name primary;
  std::uint32_t serial;
  Seconds refresh;

  /// Returns those of the first SOA among `records`.
  static std::optional<SoaNumbers> among(const std::vector<Record>& records);
};

/// A CRL of the zone that a server lacks.
struct UnservedCrl {
  Name owner;
  std::string description;
  Time this_update;
  /// About when the first CRL that the server has missed was issued.
  Time missed_since;
  /// True if what the server has in its place is past its nextUpdate.
  bool replaces_stale_crl;
};

struct ServerReport {
  std::optional<SoaNumbers> soa;
  std::vector<Question> differing;
  std::vector<UnservedCrl> unserved_crls;
  /// What went wrong in asking it, and what is wrong with its signatures.
  std::vector<Finding> findings;
  /// Its DNSKEY records with their signatures, and whether its answers validate under them.
  std::vector<Record> keys;
  bool validates = false;

  bool has_keys_of(const ServerReport& other) const;
};

/// Returns whether this machine cannot send to the address at all, as when it lacks IPv4 or IPv6. That says nothing
/// about the server.
bool lacks_route_to(const Endpoint& server);

struct ServerProbe {
  const ZoneContents& zone;
  const Inventory& inventory;
  const std::vector<Question>& questions;
  const AuditOptions& options;
  const OutsideView& view;
  /// True if the resolver finds the zone secure, so that each server's answers must validate too.
  bool is_secure;
  /// There are none if a trust anchor is at the zone itself.
  std::vector<Record> ds_records;

  /// Asks for the SOA and for `questions`, over UDP and over TCP. `name` is how messages refer to the server.
  ServerReport run(const Endpoint& server, const std::string& name) const;
  /// Returns a question whose answer from `server` does not validate under `keys`, which another server has given.
  std::optional<Question> bogus_under_keys(const Endpoint& server, const std::vector<Record>& keys) const;
};

}  // namespace certdir
