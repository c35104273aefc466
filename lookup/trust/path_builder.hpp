// Builds certification paths from a certificate to a trust anchor, fetching the issuers as it goes.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "lookup/sources/discovery.hpp"

namespace certdir {

/// An implementation fetches, and never judges a certificate.
class IssuerSources {
 public:
  virtual ~IssuerSources() = default;

  /// Returns the places to try for the issuer of `certificate`, in order.
  virtual std::vector<Place> places(const Certificate& certificate) const = 0;
  /// A result with neither objects nor failures means that nothing is there.
  virtual FetchResult fetch(const Certificate& certificate, const Place& place) const = 0;
  /// Throws if the search has run out of time.
  virtual void check_time() const = 0;
};

/// The files, DNS names and URLs of a lookup.
class DiscoveredIssuers final : public IssuerSources {
 public:
  explicit DiscoveredIssuers(const Discovery& discovery) : discovery_(discovery) {}

  std::vector<Place> places(const Certificate& certificate) const override {
    return places_for(certificate.issuer_urls(), discovery_.session().policy());
  }
  FetchResult fetch(const Certificate& certificate, const Place& place) const override {
    return discovery_.search(place, discovery_.issuer_hints(certificate), Kind::x509);
  }
  void check_time() const override { discovery_.session().deadline().check(); }

 private:
  const Discovery& discovery_;
};

/// A path that the search gave up on.
struct DeadEnd {
  CertificatePath path;
  PathFault fault;

  /// Returns whether the path ends in a self-signed certificate, so that no further issuer could have been found.
  bool is_rooted() const { return fault.kind == PathFault::Kind::untrusted_root; }
};

/// Searches depth first, at first with DNS sources only and then again with HTTP URLs as well. It verifies each
/// certificate's signature, and leaves the rest of path validation to the caller. The issuers from one place are tried
/// in the order of their fingerprints, so the order of the inputs never matters.
class PathBuilder {
 public:
  /// How the search goes on after a path that has reached a trust anchor or another root.
  enum class Next {
    stop,
    /// Try the other issuers in the given files and the issuer indexes, and then stop. That way their order does not
    /// matter, and an issuer that comes with the certificate cannot hide one that is published.
    finish,
    /// Look for other roots.
    other_roots,
    /// Look for other roots, and for other paths to this one.
    other_paths,
  };
  using Visit = std::function<Next(const CertificatePath&)>;

  PathBuilder(const IssuerSources& sources, const CaStore& anchors) : sources_(sources), anchors_(anchors) {}

  /// Calls `on_anchor` for each path that ends in a trust anchor, and `on_root` for each path that ends in a
  /// self-signed certificate that is not one.
  void search(const Certificate& leaf, Visit on_anchor, Visit on_root = {});

  const std::vector<DeadEnd>& dead_ends() const { return dead_ends_; }
  const std::vector<FetchFailure>& failures() const { return failures_; }
  /// Returns where an issuer was found, or an empty string for a certificate that the search did not use.
  std::string source_of(const Certificate& certificate) const;
  /// Returns whether an issuer came in a secure DNS answer that authenticates it.
  bool came_securely(const Certificate& certificate) const;

 private:
  enum class Outcome { dead, promising, stop };

  Outcome extend();
  Outcome try_anchors(const Certificate& certificate, bool& any_issuer);
  Outcome try_issuers(std::vector<FetchedObject> candidates, std::vector<Certificate>& tried, bool& any_issuer);
  Outcome follow_known_path(const Certificate& issuer);
  Outcome give_up(DeadEnd end);
  Outcome go_on(Next next);

  const IssuerSources& sources_;
  const CaStore& anchors_;
  Visit on_anchor_, on_root_;
  bool is_finishing_ = false;
  Stage last_stage_ = Stage::dns_url;
  CertificatePath path_;
  std::vector<CertificatePath> visited_;
  /// For each certificate that led to no anchor, the smallest depth at which it was tried. It is not tried again at
  /// that depth or deeper, because a mesh of cross-certified CAs has too many paths to walk.
  std::map<Fingerprint, std::size_t> dead_end_depths_;
  /// For each certificate that led to a root which is no anchor, one path from that certificate to the root.
  std::map<Fingerprint, CertificatePath> paths_to_root_;
  std::size_t steps_ = 0;
  std::vector<DeadEnd> dead_ends_;
  std::vector<FetchFailure> failures_;
  std::map<Fingerprint, FetchedObject> origins_;
};

/// Returns each way in which `anchor` has been issued by other trust anchors, as a path that starts with it and goes as
/// high as it can. An anchor that no other has issued has the one path of itself.
std::vector<CertificatePath> paths_among_anchors(const Certificate& anchor, const CaStore& anchors);

/// Returns a valid path from a CRL signer to one of `tops`, or else adds to `failures` whatever could not be read.
std::optional<CertificatePath> find_signer_path(const Certificate& signer, const IssuerSources& sources,
                                                const std::vector<Certificate>& tops, Time now,
                                                std::vector<FetchFailure>& failures);

}  // namespace certdir
