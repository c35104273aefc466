// Defines an error or warning that a zone audit reports.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include "dns/name.hpp"

namespace certdir {

struct Finding {
  enum class Severity { error, warning };

  Severity severity;
  /// One of `error_checks` or `warning_checks`.
  std::string_view check;
  Name owner;
  std::string message;
  /// True for a finding about an issuer, which is reported only at the first owner name where it occurs.
  bool once = false;

  std::string_view severity_name() const { return severity == Severity::error ? "error" : "warning"; }
};

/// The stable names by which the output, --fail-on and --ignore refer to the checks.
constexpr auto error_checks = std::to_array<std::string_view>(
    {"undecodable", "expired", "stale", "revoked", "invalid-key", "limit", "cname", "signature-expired", "server-down",
     "no-tcp", "superseded-crl", "unresolvable", "bogus", "no-ds", "url"});
constexpr auto warning_checks =
    std::to_array<std::string_view>({"expiring",           "empty",         "flawed-crl",     "not-yet-valid",
                                     "revoked-key",        "no-encryption", "unverified-key", "owner",
                                     "no-issuer",          "no-crl",        "key-tag",        "encoding",
                                     "wildcard",           "not-served",    "size",           "nsec",
                                     "unread-record",      "direct",        "weak-key",       "no-next-update",
                                     "signature-expiring", "unfetched-crl", "lagging",        "differs",
                                     "unchecked-server"});

}  // namespace certdir
