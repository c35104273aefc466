// Chooses the CRLs that a server gets, from those that it has and those that were fetched. It does no I/O.
#pragma once

#include <string>
#include <vector>

#include "crls/ca_walk.hpp"

namespace certdir {

struct ChosenCrl {
  /// A CRL is `kept` if the server has it, and this run has not fetched it.
  enum class Outcome { unchanged, kept, updated };

  SignedCrl crl;
  Outcome outcome;
};

struct CaUpdate {
  KnownCa ca;
  /// One for each series.
  std::vector<ChosenCrl> crls = {};
  /// Why a live CA lacks a current CRL.
  std::vector<Error> errors = {};
  /// That the CA is dead, and what is known but cannot be enforced by the server.
  std::vector<std::string> warnings = {};
};

struct CrlUpdate {
  std::vector<CaUpdate> cas;
  /// The server's CRLs from keys that are not known. They stay while they may belong to a CA that is asked for.
  std::vector<Crl> unknown_kept = {}, unknown_dropped = {};
  /// The errors that concern no one CA.
  std::vector<Error> errors = {};

  /// Returns what the server is to have.
  std::vector<SignedCrl> crls() const;
  ExitCode exit_code() const;
};

CrlUpdate update_crls(const std::vector<Crl>& held, const CaWalk& walk, Time now);

}  // namespace certdir
