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
  /// A source holds a value that cannot be used, as when a user has put it into their own entry. It is only a warning.
  unusable_value,
  /// A source has failed to give a certificate or a CRL that it lists.
  unread_value,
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

/// A certificate of which only the serial number is known, in the form of Certificate::serial().
struct SerialNumber {
  std::string hex;
  bool operator==(const SerialNumber&) const = default;
  bool operator<(const SerialNumber& other) const { return hex < other.hex; }
};

/// What can be held back while the rest of a run goes on. The fingerprint is that of an OpenPGP key.
using Subject = std::variant<WholeRun, Name, SerialNumber, IssuerHash, Fingerprint>;

struct Objection {
  Check check;
  Subject subject;
  std::string message;
};

}  // namespace certdir
