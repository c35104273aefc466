// Defines the outcome of a lookup: a report for each identity, with a verdict on each object that was found.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "dns/name.hpp"
#include "dns/security.hpp"
#include "pki/object.hpp"
#include "pki/revocation/crl_validation.hpp"

namespace certdir {

struct ChainLink {
  Certificate certificate;
  std::string source;
};

/// The verdict on one object.
struct Result {
  Object object;
  std::optional<Name> owner = {};
  /// This is `done` if the object is accepted.
  ExitCode code = ExitCode::refused;
  std::string reason = {};
  /// Why the object is trusted. Each entry is "chain", "dnssec", "pin" or "none".
  std::vector<std::string> routes = {};
  RevocationStatus revocation = {Revocation::unknown, "not checked"};
  /// The issuers, from the nearest up, as far as they were found.
  std::vector<ChainLink> chain = {};
  std::optional<Time> expires = {};
  std::vector<std::string> notes = {};

  bool accepted() const { return code == ExitCode::done; }
  Result& refuse(std::string why, ExitCode with = ExitCode::refused) {
    code = with;
    reason = std::move(why);
    routes.clear();
    return *this;
  }
};

/// All that was learnt about one identity. Its text is safe to print, except for `identity`.
struct Report {
  std::string identity;
  ExitCode code = ExitCode::nothing;
  Security dnssec = Security::insecure;
  /// A summary line for each DNS query for the identity's own names, with its answer.
  std::vector<std::string> steps = {};
  std::vector<std::string> notes = {};
  /// The message of an error that concerns the whole lookup and not one object.
  std::string error = {};
  std::vector<Result> results = {};
  /// The OpenPGP keys as published, and any revocation certificates. --import applies the revocations in them.
  std::vector<Object> openpgp_evidence = {};

  /// Returns the outcome as the JSON output spells it.
  std::string_view status() const {
    switch (code) {
      case ExitCode::done: return "accepted";
      case ExitCode::nothing: return "not-found";
      case ExitCode::refused: return "refused";
      case ExitCode::bogus: return "bogus";
      default: return "error";
    }
  }
};

}  // namespace certdir
