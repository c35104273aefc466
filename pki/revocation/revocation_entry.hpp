// Defines what a CRL entry or an OCSP response says about a revoked certificate.
#pragma once

#include <string>

#include "base/time.hpp"

namespace certdir {

/// A CA whose clock is a little ahead of ours must still be able to revoke at once.
constexpr Seconds clock_skew = std::chrono::minutes(10);

struct RevocationEntry {
  Time date;
  /// The name of the CRLReason, such as "keyCompromise". It is empty if the CA gave no reason.
  std::string reason;

  /// `reason_code` is a CRLReason (RFC 5280 section 5.3.1), or negative if the CA gave none.
  static RevocationEntry of(Time date, long reason_code);

  /// A hold is the only revocation that a CA can take back.
  bool is_hold() const { return reason == "certificateHold"; }
  /// Returns a phrase such as "revoked on 2026-01-31 (keyCompromise)".
  std::string text() const;
};

}  // namespace certdir
