// Defines the outcome of a lookup: a report for each identity, with a verdict on each object that was found.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "base/json.hpp"
#include "dns/name.hpp"
#include "dns/security.hpp"
#include "lookup/reason.hpp"
#include "pki/object.hpp"
#include "pki/revocation/crl_series.hpp"
#include "pki/revocation/status.hpp"

namespace certdir {

struct ChainLink {
  Certificate certificate;
  std::string source;
};

/// The revocation status of an object together with its issuers. A hold counts as revoked.
struct RevocationSummary {
  enum class State { good, revoked, unknown, off };

  State state = State::unknown;
  /// When and why it was revoked, or why the status is unknown.
  std::string detail = "not checked";

  /// Returns the state as the JSON output spells it.
  std::string_view name() const {
    return std::array{"good", "revoked", "unknown", "off"}.at(static_cast<std::size_t>(state));
  }
};

/// A CRL or an OCSP response that was considered for a certificate, or a source of one that could not be read.
struct RevocationEvidence {
  /// "crl", "delta-crl", "ocsp", or "certificate" for the search for an issuer or a CRL signer.
  std::string_view type;
  /// A DNS name, a URL or a file.
  std::string source;
  /// The period from thisUpdate to nextUpdate. It is nullopt if nothing could be read.
  std::optional<Validity> validity = {};
  std::optional<CrlNumber> number = {};
  /// Why it was set aside or could not be read. It is empty if the status rests on it.
  std::string problem = {};
};

struct CertificateRevocation {
  Certificate certificate;
  Revocation state;
  std::vector<RevocationEvidence> evidence = {};
};

/// The verdict on one object.
struct Result {
  Object object;
  std::optional<Name> owner = {};
  /// This is `done` if the object is accepted.
  ExitCode code = ExitCode::refused;
  Reason reason_code = Reason::untrusted;
  std::string reason = {};
  /// Why the object is trusted. Each entry is "chain", "dnssec", "wkd", "pin" or "none".
  std::vector<std::string> trusted_by = {};
  RevocationSummary revocation = {};
  /// The status of each certificate of the path below the trust anchor, with what it rests on.
  std::vector<CertificateRevocation> path_revocation = {};
  /// The issuers, from the nearest up, as far as they were found.
  std::vector<ChainLink> chain = {};
  std::optional<Time> expires = {};
  std::vector<std::string> notes = {};
  /// Those of the notes that --quiet prints too, such as a source of revocation status that could not be used.
  std::vector<std::string> warnings = {};
  /// The warning that DNSSEC alone vouches for the object, and with a weak algorithm or key. It is empty otherwise.
  std::string dnssec_warning = {};
  /// Which check has failed, where `reason_code` does not say enough.
  std::optional<PathFault::Kind> detail_code = {};

  /// Whether DNSSEC vouches for the object as it is, and no part of it was ever meant for the encryption of mail.
  bool only_signs = false;
  /// For an OpenPGP key, whether it has a usable part for encryption, and when the last such part expires.
  bool can_encrypt = false;
  Time encrypts_until = {};
  /// For an OpenPGP key, whether something vouches that it is the identity's, even if it is refused.
  bool is_vouched_for = false;

  /// Call this once `trusted_by` is complete. See Answer::weakness.
  void note_weak_dnssec(const std::string& weakness);
  bool accepted() const { return code == ExitCode::done; }
  Result& refuse(Fault fault, ExitCode with = ExitCode::refused) {
    code = with;
    reason_code = fault.reason;
    reason = std::move(fault.text);
    detail_code = fault.detail;
    trusted_by.clear();
    warnings.clear();
    dnssec_warning.clear();
    return *this;
  }
};

/// The fingerprints by which an address's objects differ from those of earlier lookups.
struct ObjectChange {
  std::vector<std::string> added;
  std::vector<std::string> removed;
};

/// What a lookup of CRLs has found, for a caller that merges it with the CRLs that it holds.
struct CrlEvidence {
  /// The CRLs whose signer is trusted. Some may be refused all the same, for being stale, early, flawed or deltas.
  std::vector<SignedCrl> authentic;
  /// The CA certificates that were published beside and below them. Nothing has verified these.
  std::vector<Certificate> cas;
  /// The names, records and URLs that could not be read.
  std::vector<Error> failures;
};

/// All that was learnt about one identity. Its text is safe to print, except for `identity`.
struct Report {
  std::string identity;
  ExitCode code = ExitCode::nothing;
  Security dnssec = Security::insecure;
  /// The section of --domains that applied. It is nullopt for the global rule.
  std::optional<std::string> rule = {};
  /// A summary line for each DNS query for the identity's own names, with its answer.
  std::vector<std::string> steps = {};
  std::vector<std::string> notes = {};
  /// The message of an error that concerns the whole lookup and not one object.
  std::string error = {};
  std::vector<Result> results = {};
  /// The OpenPGP keys as published, and any revocation certificates. They update the keys that a user has.
  std::vector<Object> openpgp_evidence = {};
  CrlEvidence crl_evidence = {};

  /// Set where a failure will happen again: the answers come from a file, or a program is not installed.
  bool is_failure_permanent = false;

  /// The time of the verdict, if that is not the current time.
  std::optional<Time> as_of = {};
  /// When the first thing that the verdict rests on runs out. It is unset if any source failed.
  std::optional<Time> valid_until = {};
  /// The ID of the request, if that was made in JSON.
  std::optional<Json> id = {};
  /// These two are set only with --state.
  std::optional<ObjectChange> change = {};
  bool has_disappeared = false;
  /// This is set only with --import.
  std::optional<Json> keyring_changes = {};

  /// Returns the report as one line of JSON.
  std::string json() const;
  bool may_succeed_later() const { return code == ExitCode::failure && !is_failure_permanent; }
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

  /// Returns the report of a lookup that failed before it could start.
  static Report of_error(std::string identity, const Error& error) {
    return {.identity = std::move(identity),
            .code = error.code(),
            .error = error.what(),
            .is_failure_permanent = error.is_permanent()};
  }
};

/// Returns the line that Report::json() would have given with this ID, for the line of a report that had none.
std::string with_request_id(const std::string& line, const std::optional<Json>& id);

/// Returns a line of Report::json() without its valid_until, which moves with the clock while nothing else changes.
std::string without_valid_until(std::string line);

}  // namespace certdir
