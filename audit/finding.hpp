// Defines an error or warning that a zone audit reports.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include "base/containers.hpp"
#include "dns/name.hpp"

namespace certdir {

/// The stable names by which the output, --fail-on and --ignore refer to the checks.
constexpr auto error_checks = std::to_array<std::string_view>(
    {"undecodable", "expired", "stale", "revoked", "invalid-key", "limit", "cname", "signature-expired", "server-down",
     "no-tcp", "superseded-crl", "unresolvable", "bogus", "no-ds", "url"});
constexpr auto warning_checks = std::to_array<std::string_view>({"expiring",
                                                                 "empty",
                                                                 "flawed-crl",
                                                                 "not-yet-valid",
                                                                 "revoked-key",
                                                                 "no-encryption",
                                                                 "unverified-key",
                                                                 "owner",
                                                                 "no-issuer",
                                                                 "no-crl",
                                                                 "key-tag",
                                                                 "encoding",
                                                                 "wildcard",
                                                                 "not-served",
                                                                 "size",
                                                                 "nsec",
                                                                 "unread-record",
                                                                 "direct",
                                                                 "weak-key",
                                                                 "no-next-update",
                                                                 "signature-expiring",
                                                                 "unfetched-crl",
                                                                 "lagging",
                                                                 "differs",
                                                                 "unchecked-server",
                                                                 "lockout",
                                                                 "refused",
                                                                 "several-keys",
                                                                 "left-out"});

struct Finding {
  /// One of `error_checks` or `warning_checks`.
  std::string_view check;
  Name owner;
  std::string message;
  /// What the finding is about, if that can stand at several names: an object's fingerprint in hex, or an issuer. Each
  /// check reports a subject once.
  std::string subject = {};

  bool is_error() const { return contains(error_checks, check); }
  std::string_view severity_name() const { return is_error() ? "error" : "warning"; }
};

}  // namespace certdir
