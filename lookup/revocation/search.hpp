// Fetches what the status rules want for a path, until nothing is wanted or no source is left.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "lookup/sources/discovery.hpp"
#include "pki/revocation/status.hpp"

namespace certdir {

/// Where the search gets what is wanted. An implementation fetches, and never judges a status.
class RevocationSources {
 public:
  virtual ~RevocationSources() = default;

  /// Returns the places to try for `want`, in order.
  virtual std::vector<Place> places(const Want& want) = 0;
  /// A result with neither objects nor failures means that nothing is there.
  virtual FetchResult fetch(const Want& want, const Place& place) = 0;
  /// Returns a valid path from `signer` to one of the query's signer_anchors(), or else adds to `failures` whatever
  /// could not be read on the way.
  virtual std::optional<CertificatePath> validate_signer(const Certificate& signer,
                                                         std::vector<FetchFailure>& failures) = 0;
  /// Returns false only if `name` is known to be outside any signed zone.
  virtual bool may_be_signed(const Name& name) = 0;
};

enum class PathEnd {
  anchor,
  /// The path ends in a self-signed certificate that is not a trust anchor, and that anyone could have made.
  root,
  /// The issuer of the last certificate was not found.
  open,
};

struct RevocationQuery {
  CertificatePath path;
  PathEnd end;
  Time now;
  /// The CRLs from --crl. Nothing is fetched for a certificate whose status they settle.
  std::span<const FetchedObject> local_crls = {};
  /// The objects that came with the certificate. Their CRLs count, but are no reason to skip the issuer index.
  std::span<const FetchedObject> companions = {};
  /// The signed zone that vouches for the certificate, if one does.
  std::optional<Name> vouching_zone = {};
  /// See RevocationFacts.
  std::vector<Certificate> unauthenticated_issuers = {};
  /// For an open path, what could not be read in the search for the missing issuer.
  std::vector<FetchFailure> issuer_failures = {};
  /// The trust anchors that have issued the one at the top of the path. A CRL signer may chain to these too.
  std::vector<Certificate> higher_anchors = {};

  std::vector<Certificate> signer_anchors() const {
    std::vector<Certificate> anchors = higher_anchors;
    add_once(anchors, path.back());
    return anchors;
  }
};

/// One request to one place, and what came of it.
struct FetchAttempt {
  Want want;
  Place place;
  /// The position in the path of the certificate whose status it was made for.
  std::size_t position;
  std::vector<FetchFailure> failures = {};
  std::vector<Crl> crls = {};
  std::vector<OcspResponse> ocsp_responses = {};
};

struct CrlOrigin {
  Crl crl;
  std::string source;
  bool in_signed_zone;
};

struct RevocationSearch {
  /// One for each certificate of the path, except for a trust anchor or a root at its end.
  std::vector<CertificateStatus> statuses;
  std::vector<FetchAttempt> attempts;
  /// Where each CRL came from, by its fingerprint.
  std::map<Fingerprint, CrlOrigin> origins;
  /// What the statuses were worked out from.
  RevocationFacts facts = {};
};

RevocationSearch search_revocation(const RevocationQuery& query, RevocationSources& sources);

}  // namespace certdir
