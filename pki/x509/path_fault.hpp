// Defines the closed list of ways in which a certification path can fail.
#pragma once

#include <array>
#include <string>
#include <string_view>

namespace certdir {

struct PathFault {
  /// certdir-lookup(1) documents each of these. Programs rely on the names.
  enum class Kind {
    issuer_not_found,
    untrusted_root,
    bad_signature,
    issuer_loop,
    chain_too_long,
    ambiguous_issuer,
    issuer_expired,
    issuer_not_yet_valid,
    not_a_ca,
    issuer_key_usage,
    path_length,
    name_constraint,
    policy,
    purpose,
    distrusted_anchor,
    critical_extension,
    malformed,
    weak_key,
    weak_signature,
    other,
    // These two are not about the path, and share its list because a result has one detail_code.
    expired_subkey,
    no_current_status
  };

  Kind kind;
  /// Says which certificate failed which check.
  std::string text;

  static std::string_view code_of(Kind kind) {
    constexpr std::array names{"issuer-not-found", "untrusted-root",   "bad-signature",     "issuer-loop",
                               "chain-too-long",   "ambiguous-issuer", "issuer-expired",    "issuer-not-yet-valid",
                               "not-a-ca",         "issuer-key-usage", "path-length",       "name-constraint",
                               "policy",           "purpose",          "distrusted-anchor", "critical-extension",
                               "malformed",        "weak-key",         "weak-signature",    "other",
                               "expired-subkey",   "no-current-status"};
    return names.at(static_cast<std::size_t>(kind));
  }
};

}  // namespace certdir
