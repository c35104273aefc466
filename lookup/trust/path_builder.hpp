#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "lookup/sources/discovery.hpp"

namespace certdir {

/// A path that the search gave up on.
struct DeadEnd {
  CertificatePath path;
  std::string reason;
  /// It ends in a self-signed certificate, so nothing more could have been found.
  bool rooted;
};

/// Finds paths from a certificate to an anchor, depth first: all that DNS offers, and then with HTTP too. Each link's
/// signature is verified here; whether a path is valid is for the caller to say.
class PathBuilder {
 public:
  /// Returns true to end the search.
  using Visit = std::function<bool(const CertificatePath&)>;

  PathBuilder(const Discovery& discovery, const CaStore& anchors) : discovery_(discovery), anchors_(anchors) {}

  /// `on_root` sees the paths that end in a self-signed certificate that is no anchor.
  void search(const Certificate& leaf, Visit on_anchor, Visit on_root = {});

  const std::vector<DeadEnd>& dead_ends() const { return dead_ends_; }
  const std::vector<FetchFailure>& failures() const { return failures_; }
  /// Where an issuer was found.
  std::string source_of(const Certificate& certificate) const;

 private:
  enum class Outcome { dead, reached_anchor, stop };

  Outcome extend();
  Outcome try_anchors(const Certificate& certificate, bool& any_issuer);
  Outcome try_issuers(const std::vector<FetchedObject>& candidates, std::vector<Certificate>& tried, bool& any_issuer);
  Outcome give_up(std::string reason, bool rooted);
  bool would_loop(const Certificate& issuer) const;

  const Discovery& discovery_;
  const CaStore& anchors_;
  Visit on_anchor_;
  Visit on_root_;
  Stage last_stage_ = Stage::dns_urls;
  CertificatePath path_;
  std::vector<CertificatePath> visited_;
  /// The shortest path from which each certificate has led nowhere. A mesh of CAs has too many paths to walk.
  std::map<Fingerprint, std::size_t> dead_end_depths_;
  std::size_t steps_ = 0;
  std::vector<DeadEnd> dead_ends_;
  std::vector<FetchFailure> failures_;
  std::map<Fingerprint, std::string> sources_;
};

}  // namespace certdir
