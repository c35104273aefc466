// Validates the RRsets of an archive or zone file with DNSSEC, for `certdir archive verify`.
#pragma once

#include <functional>

#include "base/error.hpp"
#include "base/progress.hpp"
#include "lookup/archive/saved_dns.hpp"
#include "lookup/archive/signature_window.hpp"
#include "lookup/resolver/resolver_options.hpp"

namespace certdir {

/// The result of DNSSEC validation for one saved RRset, or for one query.
struct RrsetVerdict {
  enum class State { secure, absent, insecure, obsolete, bogus };
  Question question;
  State state;
  Time as_of;
  std::string detail = {};
  /// The records of the answer. Only check_question fills this in.
  std::vector<Record> records = {};

  /// Returns the state as the JSON output spells it.
  std::string_view state_name() const;
  ExitCode code() const;
};

struct CheckOptions {
  std::vector<TrustAnchor> anchors;
  /// The validation time. If it is unset, each block is validated as of its own retrieval time.
  std::optional<Time> at;
  Milliseconds timeout;
  std::vector<Name> unsigned_zones = {};
  Progress::Observer progress = {};
};

// Both functions pass each verdict to `on_verdict`, and return a sentence on what the signatures prove about the file's
// date.

/// Validates every RRset except a delegation's NS records and glue, which DNSSEC does not sign.
std::string check_every_rrset(const SavedDns& saved, const CheckOptions& options,
                              const std::function<void(const RrsetVerdict&)>& on_verdict);
std::string check_question(const SavedDns& saved, const Question& question, const CheckOptions& options,
                           const std::function<void(const RrsetVerdict&)>& on_verdict);

}  // namespace certdir
