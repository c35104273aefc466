#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mapping/owner_names.hpp"
#include "mapping/payload_writer.hpp"
#include "pki/x509/path_validation.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

/// --dnssec and --revocation: off, try or require.
enum class Requirement { off, attempt, require };

/// The routes to trust of RFC 4398 section 7.
enum class Trust { chain, dnssec, either, both, none };

/// When Direct's discovery goes on from an address to its domain.
enum class Fallback { missing, always, never };

/// What to look for, and what it takes to be accepted.
struct Policy {
  std::vector<Kind> kinds{Kind::x509, Kind::openpgp};
  Trust trust = Trust::either;
  Requirement dnssec = Requirement::attempt;
  Requirement revocation = Requirement::attempt;
  Purpose purpose = Purpose::any;
  std::vector<std::string> policy_oids;
  /// If there are any, these objects and no others are trusted.
  std::vector<Fingerprint> pins;

  std::vector<Name> directories;

  Profile profile = Profile::rfc4398;
  Fallback fallback = Fallback::missing;
  Dots dots = Dots::both;

  std::optional<Time> at;
  Milliseconds timeout = Seconds(10);
};

}  // namespace certdir
