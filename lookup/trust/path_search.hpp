// Searches the paths of one certificate, checks each for validity and revocation, and chooses the one that decides.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "lookup/revocation/policy.hpp"
#include "lookup/trust/path_builder.hpp"

namespace certdir {

/// A candidate certification path, with the results of its validation and revocation check.
struct CandidatePath {
  CertificatePath path;
  /// Why the path is not trusted, or nullopt if it is valid up to a trust anchor.
  std::optional<PathFault> fault;
  PathEnd end = PathEnd::anchor;
  /// This is nullopt until the path has been checked, and always with --revocation off.
  std::optional<RevocationVerdict> revocation = {};
  /// True if another anchor has issued the path's anchor, and its status there is not known.
  bool has_unknown_anchor = false;

  bool has(RevocationFinding finding) const { return revocation && revocation->finding == finding; }
  bool has_revoked_issuer() const { return has(RevocationFinding::revoked) && revocation.value().position > 0; }
  bool passes_revocation() const { return !revocation || !revocation->refusal; }
};

struct PathSearchRules {
  /// Returns why a path to a trust anchor is not valid, or nullopt.
  std::function<std::optional<PathFault>(const CertificatePath&)> validate;
  /// This is empty with --revocation off.
  std::function<RevocationVerdict(RevocationQuery)> check_revocation;
  Time now;
  /// True if the certificate is trusted without a chain, so that its issuers are needed only for their CRLs.
  bool has_other_trust = false;
  /// The signed zone that vouches for the certificate, if one does.
  std::optional<Name> vouching_zone = {};
  /// True if the user has given CRLs, or a --revocation that insists on them.
  bool insists_on_crls = false;
};

class PathSearch {
 public:
  /// Runs the search.
  PathSearch(const Certificate& certificate, const IssuerSources& sources, const CaStore& anchors,
             PathSearchRules rules);

  /// Returns the path that decides the verdict. It is null if no path is valid and nothing else vouches for the
  /// certificate.
  const CandidatePath* chosen() const { return chosen_; }
  /// Returns the bogus answer that stands in the way of a verdict, if there is one.
  std::optional<FetchFailure> bogus_answer() const;

  /// The paths that were found, in order. Unless something else vouches for the certificate, these are only those to a
  /// trust anchor.
  const std::vector<CandidatePath>& candidates() const { return candidates_; }
  const PathBuilder& builder() const { return builder_; }

 private:
  PathBuilder::Next on_anchor(const CertificatePath& path);
  PathBuilder::Next on_root(const CertificatePath& path);
  CandidatePath& add_untrusted(const CertificatePath& path, PathEnd end);
  void check_revocation_of(CandidatePath& candidate) const;
  void check_anchor_of(CandidatePath& candidate, const std::vector<CertificatePath>& paths_above) const;

  const CandidatePath* choose_valid() const;
  const CandidatePath* choose_untrusted();
  bool is_replaced(const CandidatePath& revoked) const;
  bool is_vouched_for(const CandidatePath& candidate) const;
  bool must_try_every_root() const;

  const CaStore& anchors_;
  const Certificate& certificate_;
  PathSearchRules rules_;
  PathBuilder builder_;
  std::vector<CandidatePath> candidates_;
  const CandidatePath* chosen_ = nullptr;
};

}  // namespace certdir
