// Defines what keeps a part of the input from being published, and what that concerns.
#pragma once

#include <string>
#include <variant>

#include "base/digest.hpp"
#include "base/error.hpp"
#include "dns/name.hpp"

namespace certdir {

enum class Check {
  /// The records for a name are too many or too large, or the host cannot spell the name.
  limits,
  /// The zone would not serve records at a name, because of a CNAME, a DNAME or a delegation.
  conflict,
  /// The input has an object that --manage or --manage-name leaves to another job.
  scope,
  /// The plan would take a revocation back.
  lost_revocation,
  mass_removal,
  /// A CRL or a key's revocation is in the input, and the plan does not deliver it.
  unserved_revocation,
};

struct WholeRun {
  auto operator<=>(const WholeRun&) const = default;
};

/// The hash of a CA's name, which is the first label of its name in the issuer index.
struct IssuerHash {
  std::string hex;
  bool operator==(const IssuerHash&) const = default;
  bool operator<(const IssuerHash& other) const { return hex < other.hex; }
};

/// What can be held back while the rest of a run goes on. The fingerprint is that of an OpenPGP key.
using Subject = std::variant<WholeRun, Name, IssuerHash, Fingerprint>;

struct Objection {
  Check check;
  Subject subject;
  std::string message;
};

}  // namespace certdir
