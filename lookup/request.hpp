// Defines what a client is asked for, and reads that from a line of a batch.
#pragma once

#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "base/digest.hpp"
#include "base/json.hpp"
#include "base/time.hpp"
#include "dns/name.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {

/// Whatever is set here overrides the client's option of the same name, and is written as that option's value is.
struct Request {
  std::string identity;
  std::optional<std::string> kind = {};
  std::optional<std::string> purpose = {};
  std::optional<bool> best = {};
  std::optional<std::string> timeout = {};
  /// This is set for a request in JSON, and is repeated in the report.
  std::optional<Json> id = {};
  /// What is wrong with the line that the request was read from, if anything is. The report then says so.
  std::optional<std::string> mistake = {};
  /// A key that the address `identity` once had. If this is set, the lookup asks only at that key's own name in the
  /// address's zone, where sync leaves the revocation of a key that it removes.
  std::optional<Fingerprint> former_key = {};
  /// When the time-out starts, if that is before the client gets the request.
  std::optional<Deadline::Clock::time_point> start = {};
  std::stop_token cancellation = {};

  /// Returns the identity for an address. Without the brackets, one such as cn=alice@example.org would be read as a DN.
  static std::string identity_of_address(const std::string& address) { return "<" + address + ">"; }
  /// Reads an identity, or a JSON object. A line that is wrong in any way gives a request with a `mistake`.
  static Request of_line(std::string_view line);
};

/// Asks for the CRLs of one CA.
struct CrlRequest {
  Certificate ca;
  /// DNS names in whose zones the CA may be published. They are used only without --directory.
  std::vector<Name> hints;
  /// True if the caller judges the CA itself, so that a CRL needs only the signature of its key.
  bool trusts_key = false;
  /// True if a name or a URL that fails is only noted, and the CRLs at the others still count.
  bool keeps_going = false;
  bool seeks_subordinates = false;
};

}  // namespace certdir
