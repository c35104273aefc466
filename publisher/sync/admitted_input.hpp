// Works out which part of the input one plan may use, given the zone, the job's scope and what is held back.
#pragma once

#include <unordered_set>
#include <vector>

#include "publisher/sync/planning.hpp"

namespace certdir {

struct AdmittedInput {
  /// The entries of its directory are sorted. They include the key updates that apply.
  Publication publication;
  /// The items that replace only the zone's copy of their own key.
  std::unordered_set<const RecordData*> key_updates;
  /// The OPENPGPKEY and SMIMEA names of the addresses whose CERT name the host cannot spell.
  std::unordered_set<Name> names_without_cert_fallback;
  /// Why parts of the input were not admitted, and which of its keys are out of date.
  std::vector<Objection> objections;
};

AdmittedInput admit_input(const Publication& input, const Planning& planning);

/// Returns whether a certificate is revoked for its clients by its removal, because they read no CRL from DNS.
bool revokes_by_removal(const PublishOptions& options);

}  // namespace certdir
