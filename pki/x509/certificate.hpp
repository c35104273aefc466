// Parses an X.509 certificate, and gives access to its fields and its signature check.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/digest.hpp"
#include "base/time.hpp"
#include "pki/public_key.hpp"
#include "pki/x509/alt_name.hpp"
#include "pki/x509/distinguished_name.hpp"
#include "pki/x509/distribution_point.hpp"

struct x509_st;

namespace certdir {

/// Decoding a public key is slow, and only verification needs it. A caller that will verify the certificate saves a
/// second pass over it by asking for the key at once.
enum class KeyDecoding { on_demand, at_once };

/// An X.509 certificate. Copies share one immutable object, which threads may use at once.
class Certificate {
 public:
  /// Returns nullopt if `der` is not exactly one certificate. Throws an input error if the certificate's dates, names
  /// or key are damaged.
  static std::optional<Certificate> try_parse(ByteView der, KeyDecoding key = KeyDecoding::on_demand);

  const Bytes& der() const;
  std::string pem() const;
  /// Returns the SHA-256 hash of the DER encoding.
  const Fingerprint& fingerprint() const;

  DistinguishedName subject() const;
  DistinguishedName issuer() const;
  /// Returns the serial number in hex, as OpenSSL prints it.
  std::string serial() const;
  const Validity& validity() const;
  const PublicKey& public_key() const;
  /// Whether the key is of a common type but OpenSSL cannot use it, for example because the point is not on its curve.
  /// This check is slow.
  bool has_damaged_key() const;
  /// Whether the key is weaker than RSA-1024.
  bool has_weak_key() const;
  /// Returns the DER of subjectPublicKeyInfo.
  Bytes public_key_info() const;

  const std::vector<AltName>& alt_names() const;
  /// Whether there is a subjectAltName extension, even one that holds no name of a kind that alt_names() returns.
  bool has_alt_names() const;
  std::vector<AltName> issuer_alt_names() const;

  /// Returns why its version is unknown or does not allow its extensions (RFC 5280 section 4.1.2.1), if that is so.
  std::optional<std::string> version_fault() const;
  bool is_ca() const;
  /// Whether the certificate has a key usage extension with cRLSign set.
  bool is_crl_signer() const;
  /// Whether the certificate has cRLSign set, or has no key usage extension.
  bool may_sign_crls() const;
  bool is_self_issued() const { return subject() == issuer(); }
  bool is_self_signed() const { return is_self_issued() && is_signed_by(*this); }
  bool has_same_key(const Certificate& other) const;
  bool is_signed_by(const Certificate& signer) const;

  /// The caIssuers URLs of the authority information access extension.
  std::vector<std::string> issuer_urls() const;
  /// The URLs of its OCSP responders, from the same extension.
  std::vector<std::string> ocsp_urls() const;
  /// The cRLDistributionPoints extension.
  const std::vector<DistributionPoint>& crl_points() const;
  /// The distribution point that is named after its issuer. RFC 5280 assumes it for CRLs that crl_points() lacks.
  DistributionPoint issuer_point() const;
  /// The freshestCRL extension, which announces delta CRLs.
  std::vector<DistributionPoint> delta_crl_points() const;
  /// The issuers of indirect CRLs that its distribution points name.
  std::vector<DistinguishedName> crl_issuers() const;

  /// For pki/ only. Returns an OpenSSL object whose fields can be read, but whose public key may not be decoded.
  x509_st* fields() const;
  /// For pki/ only. Returns an OpenSSL object that can be used for verification. It is built on first use, because
  /// decoding the public key makes parsing many times slower.
  x509_st* native() const;

  bool operator==(const Certificate& other) const { return data_ == other.data_ || der() == other.der(); }

 private:
  struct Data;
  explicit Certificate(std::shared_ptr<Data> data) : data_(std::move(data)) {}

  std::shared_ptr<Data> data_;
};

/// The subject as its issuer wrote it, or an alternative name if the subject is empty.
std::string subject_of(const Certificate& certificate);
/// A phrase such as "CA certificate CN=Root" that is safe to print.
std::string describe(const Certificate& certificate);

/// A certificate and its issuers, each signed by the next.
using CertificatePath = std::vector<Certificate>;

/// The folder in which the system keeps its trusted CAs, each under the hash of its subject.
std::string system_ca_folder();

std::string openssl_library_version();

}  // namespace certdir
