// Holds the state of one lookup: it fetches the objects at the names it is given, judges them, and builds the report.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lookup/report.hpp"
#include "lookup/sources/session.hpp"
#include "lookup/trust/certificate_verdict.hpp"

namespace certdir {

class Lookup {
 public:
  Lookup(Sources sources, const Policy& policy, const Deadline& deadline, std::string label)
      : session_(std::move(sources), policy, deadline), policy_(policy), report_{std::move(label)} {}

  /// Runs `search`, which calls the methods below, and returns the finished report. An Error ends up in the report.
  Report run(const std::function<void(Lookup&)>& search);

  /// Fetches the objects at all the names. One failed or bogus answer fails the whole lookup, because that name could
  /// hold the revoked copy of an object, or the only genuine one.
  std::vector<FetchedObject> fetch(const std::vector<Question>& questions);
  /// Fetches the objects at the names of `address`. Certificates that belong to a host of the same name are left out.
  /// If the name is a host's CNAME and its target fails, the lookup goes on, and fails only if it finds nothing else.
  std::vector<FetchedObject> fetch_for(const EmailAddress& address, const std::vector<Question>& questions);
  /// Returns the objects at one name that can be had in time, and notes a failure for the rest.
  std::vector<FetchedObject> fetch_despite_failures(const Question& question, Kind kind, TimeShare share);
  /// Returns whether a name so far was a host's CNAME whose target failed.
  bool has_failed_alias() const { return !alias_failures_.empty(); }
  /// Returns whether an answer so far has come from outside `domain`.
  bool has_answer_from_outside(const Name& domain) const;
  /// Moves the notes and failures of `fetched` to the report, and returns its objects.
  std::vector<FetchedObject> take(FetchResult fetched);

  /// Adds a result to the report for each object of a kind that the policy asks for. If `recipient` is given, a
  /// certificate will be used for mail to that address, whatever it names.
  void judge_all(const std::vector<FetchedObject>& all, const std::optional<Identity>& identity,
                 const std::optional<Identity>& recipient = {});
  /// Adds the result for one certificate.
  void judge_one(const Discovery& discovery, const FetchedObject& item, const std::optional<Identity>& identity,
                 OtherTrust other_trust, const std::optional<Identity>& recipient = {});

  /// Returns whether --dnssec require was given, and an answer for one of the fetched names was not secure.
  bool absence_is_unproven() const;

  /// The fingerprints from IPGP records that give no URL.
  const std::vector<Fingerprint>& announced_keys() const { return announced_keys_; }

  /// With --state, has the finished report compared with what earlier lookups found for this address.
  void track_history_of(const EmailAddress& address) { tracked_address_ = address; }

  Session& session() { return session_; }
  const Policy& policy() const { return policy_; }
  Report& report() { return report_; }
  /// What could not be fetched or read at the identity's own names.
  std::vector<FetchFailure>& failures() { return failures_; }

 private:
  FetchResult read(const Answer& answer);
  void conclude();
  void consult_history();
  std::optional<Time> valid_until();
  bool has_unsigned_answer() const;
  Security overall_security() const;

  Session session_;
  const Policy& policy_;
  Report report_;
  std::vector<const Answer*> own_answers_;
  std::vector<FetchFailure> failures_, alias_failures_;
  std::vector<Fingerprint> announced_keys_;
  std::optional<EmailAddress> tracked_address_;
};

/// Removes duplicate certificates and CRLs, and keeps the copy that DNSSEC vouches for if there is one. Copies of an
/// OpenPGP key are all kept, because they are merged later.
std::vector<FetchedObject> without_repeats(const std::vector<FetchedObject>& found,
                                           const std::optional<Identity>& identity);

}  // namespace certdir
