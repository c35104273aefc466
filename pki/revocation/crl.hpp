// Parses an X.509 certificate revocation list (RFC 5280 section 5) into the facts that the status rules need.
#pragma once

#include <compare>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "pki/revocation/revocation_entry.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {

/// The value of a cRLNumber or deltaCRLIndicator extension, which may be 20 bytes long.
struct CrlNumber {
  /// The number in big-endian order, without leading zeros.
  Bytes magnitude;

  std::string decimal() const;
  bool operator==(const CrlNumber&) const = default;
  std::strong_ordering operator<=>(const CrlNumber& other) const;
};

/// A serial number that a CRL has an entry for.
struct ListedSerial {
  /// A release is an entry of a delta CRL with the reason removeFromCRL.
  enum class Effect { revocation, hold, release };

  /// In the form of Certificate::serial().
  std::string serial;
  Effect effect;
};

/// An X.509 revocation list. Copies share one immutable object, which threads may use at once.
class Crl {
 public:
  /// Returns nullopt unless `der` is exactly one CRL. A CRL with damaged dates or extensions is an input error.
  static std::optional<Crl> try_parse(ByteView der);

  const Bytes& der() const;
  std::string pem() const;
  /// The SHA-256 hash of der().
  const Fingerprint& fingerprint() const;

  DistinguishedName issuer() const;
  const std::vector<AltName>& issuer_alt_names() const;
  /// The URLs from which the certificate of its signer can be fetched (RFC 5280 section 5.2.7).
  std::vector<std::string> issuer_urls() const;
  /// The undecoded authorityKeyIdentifier extension. It is only a claim; verifies_under() shows the real key.
  ByteView authority_key_identifier() const;
  /// The period from thisUpdate to nextUpdate.
  const Validity& validity() const;
  const std::optional<CrlNumber>& number() const;
  /// Which certificates and which reasons it covers.
  const IssuingDistributionPoint& scope() const;

  /// For a delta CRL, the number of the complete CRL that it lists the changes to.
  const std::optional<CrlNumber>& base_number() const;
  bool is_delta() const { return base_number().has_value(); }
  /// An authority revocation list covers CA certificates only.
  bool is_arl() const { return scope().only_ca_certificates; }
  /// The freshestCRL extension, which announces delta CRLs.
  const std::vector<DistributionPoint>& delta_points() const;

  /// Returns whether `signer` has the issuer's name and the key that signed this CRL. Each key is tried only once.
  bool verifies_under(const Certificate& signer) const;
  /// Like verifies_under(), but the signer's key usage must also allow it to sign CRLs.
  bool is_signed_by(const Certificate& signer) const { return signer.may_sign_crls() && verifies_under(signer); }
  /// Returns why this CRL cannot show that a certificate is good, if its signature could be forged or a part of it is
  /// not understood. The entries of such a CRL still revoke.
  const std::optional<std::string>& flaw() const;

  /// Returns the entry that revokes `certificate` or puts it on hold. This does not check the CRL's signature.
  std::optional<RevocationEntry> entry_for(const Certificate& certificate) const;
  std::size_t entry_count() const;
  std::vector<ListedSerial> listed_serials() const;
  /// Returns whether this CRL has an entry for every serial number that `other` has one for.
  bool lists_all_of(const Crl& other) const;
  /// Returns whether this is a delta CRL that lists `certificate` with the reason removeFromCRL.
  bool releases(const Certificate& certificate) const;

  bool operator==(const Crl& other) const { return data_ == other.data_ || fingerprint() == other.fingerprint(); }

 private:
  struct Data;
  explicit Crl(std::shared_ptr<Data> data) : data_(std::move(data)) {}

  std::shared_ptr<Data> data_;
};

/// Returns a phrase such as "delta CRL 12 of CN=Root" that is safe to print.
std::string describe(const Crl& crl);

}  // namespace certdir
