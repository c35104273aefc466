// Decides whether one CRL may take the place of another, for sync's guard, the state and the files of a server.
#pragma once

#include <vector>

#include "pki/revocation/crl_series.hpp"

namespace certdir {

/// The CRLs that are worth keeping. Each series moves forward by itself, and nothing goes backward.
class CrlSet {
 public:
  /// Returns `held` together with `fetched`, without the CRLs that others replace. A held CRL stays until its own
  /// series has a newer one, and a fetched one is left out if its series already has a newer one. Where numbers and
  /// dates leave it open which is the newer, both stay. The order of `fetched` does not matter.
  static CrlSet merge(std::vector<SignedCrl> held, std::vector<SignedCrl> fetched, Time now);

  /// The held CRLs come first.
  const std::vector<SignedCrl>& crls() const { return crls_; }
  bool holds(const Crl& crl) const;

 private:
  explicit CrlSet(std::vector<SignedCrl> crls) : crls_(std::move(crls)) {}

  void add(const SignedCrl& fetched, Time now);
  bool can_replace(const SignedCrl& next, const SignedCrl& old, Time now) const;
  bool has_base_of(const SignedCrl& delta) const;

  std::vector<SignedCrl> crls_;
};

}  // namespace certdir
