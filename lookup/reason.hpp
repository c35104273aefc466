// Defines the closed list of reasons for which a lookup refuses an object.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "pki/x509/path_fault.hpp"

namespace certdir {

/// certdir-lookup(1) documents each of these. Programs rely on the names.
enum class Reason {
  revoked,
  expired,
  not_yet_valid,
  wrong_name,
  wrong_purpose,
  untrusted,
  revocation_unknown,
  dnssec_required,
  bogus,
  invalid,
  unsupported,
  superseded,
  over_limit,
  unavailable
};

inline std::string_view reason_code(Reason reason) {
  constexpr std::array names{
      "revoked",         "expired", "not-yet-valid", "wrong-name",  "wrong-purpose", "untrusted",  "revocation-unknown",
      "dnssec-required", "bogus",   "invalid",       "unsupported", "superseded",    "over-limit", "unavailable"};
  return names.at(static_cast<std::size_t>(reason));
}

/// Why an object is refused, for programs and for people.
struct Fault {
  Reason reason;
  std::string text;
  std::optional<PathFault::Kind> detail = {};
};

}  // namespace certdir
