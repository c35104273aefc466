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
  /// `done` if it is accepted.
  ExitCode code = ExitCode::refused;
  std::string reason = {};
  /// "chain", "dnssec", "pin" or "none".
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
  /// The questions about the identity's own names, and their answers.
  std::vector<std::string> steps = {};
  std::vector<std::string> notes = {};
  /// What went wrong, if it is not about one object.
  std::string error = {};
  std::vector<Result> results = {};
  /// Keys as they were published, and revocation certificates, for the revocations in them.
  std::vector<Object> openpgp_evidence = {};

  /// As the JSON output spells it.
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
