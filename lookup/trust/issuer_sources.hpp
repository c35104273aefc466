// Declares where the search for a path gets its issuers, so that a test can run the search without a network.
#pragma once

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

}  // namespace certdir
