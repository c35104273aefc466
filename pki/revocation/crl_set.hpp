// This file collects CRLs whose signatures were verified, and works out which of them are in force.
#pragma once

#include <optional>
#include <vector>

#include "pki/revocation/crl.hpp"

namespace certdir {

/// How far each signer of CRLs is trusted.
struct SignerStanding {
  /// Their entries revoke.
  std::vector<Certificate> revokers;
  /// Their CRLs also clear, and end a hold.
  std::vector<Certificate> clearers;
};

/// CRLs whose signatures were verified, each with its signer. It knows which of them replace which.
class CrlSet {
 public:
  explicit CrlSet(Time now) : now_(now) {}

  /// Adds `crl` if one of `signers` signed it, and says whether one did.
  bool add_if_signed(const Crl& crl, const std::vector<Certificate>& signers);

  /// Adds `crl` if it has the name and the key of `issuer`, whatever that certificate's key usage allows.
  void add_if_under_key(const Crl& crl, const Certificate& issuer);

  /// Whether the same key has since issued one that takes its place.
  bool is_replaced(const Crl& crl) const;
  /// Those that are not replaced, without deltas that are out of date, and newest first.
  std::vector<Crl> in_force() const;

  /// The entry for `certificate` in a CRL that `issuer` signed itself. Such an entry revokes even where the CRL could
  /// not clear anyone: when it is stale, is for another distribution point, or is a delta without its base.
  std::optional<CrlEntry> entry_for(const Certificate& certificate, const Certificate& issuer) const;
  /// The same from any of `signers` that has the name of the certificate's issuer, or of a CRL issuer that it names.
  std::optional<CrlEntry> delegated_entry_for(const Certificate& certificate, const SignerStanding& signers) const;

  /// Whether a complete CRL for `certificate` is followed by deltas, of which none is here and in date.
  bool lacks_delta(const Certificate& certificate) const;
  /// Whether a delta for `certificate` rests on a complete CRL that is newer than any here.
  bool lacks_base(const Certificate& certificate) const;
  Time now() const { return now_; }

 private:
  struct Signed {
    Crl crl;
    Certificate signer;
  };

  bool is_replaced(const Signed& item) const;
  /// Whether `later` ends what `item` says of `certificate`. One that cannot clear a certificate cannot do that either.
  bool lifts(const Signed& later, const Signed& item, const Certificate& certificate) const;
  std::optional<CrlEntry> standing_entry(const Signed& item, const Certificate& certificate) const;

  Time now_;
  std::vector<Signed> items_;
};

}  // namespace certdir
