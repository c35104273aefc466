// Makes certificates and CRLs for tests, using OpenSSL.
#pragma once

#include <memory>
#include <optional>

#include "pki/revocation/crl.hpp"
#include "tests/support/test.hpp"

struct evp_pkey_st;

namespace certdir::test {

using PrivateKey = std::shared_ptr<evp_pkey_st>;

/// `type` is "P-256", "P-384", "P-521", "ED25519", "ED448", or "RSA-" and a size.
PrivateKey new_key(const std::string& type = "P-256");

struct CertificateSpec {
  /// The subject is written like "/DC=org/CN=Name", with its RDNs in the order in which they are encoded.
  std::string subject;
  /// Extensions are written as in openssl.cnf, such as "subjectAltName=email:a@example.org". A section that an
  /// extension refers to starts with a line "[section]".
  Strings extensions = {};
  int from_day = -2;
  int until_day = 365;
  PrivateKey key = {};
  std::string digest = "SHA256";
};

struct CrlSpec {
  std::vector<Certificate> revoked = {};
  long number = 1;
  int from_day = -1;
  int until_day = 30;
  Strings extensions = {};
  /// A CRLReason code for every entry.
  std::optional<int> reason = {};
  /// The number of extra entries to add, for certificates that do not exist.
  long filler = 0;
  /// If true, the first filler entry gets a reason code that is not an ASN.1 ENUMERATED.
  bool damaged = false;
  std::string digest = "SHA256";
  /// Further entries, with the reasons certificateHold and removeFromCRL.
  std::vector<Certificate> held = {};
  std::vector<Certificate> released = {};
  bool has_next_update = true;
};

struct Party {
  Certificate certificate;
  PrivateKey key;

  static Party self_signed(const CertificateSpec& spec);
  static Party root(const std::string& subject = "/CN=Root");

  Party issue(const CertificateSpec& spec) const;
  /// Issues a certificate with the extensions of a CA added to `spec`.
  Party issue_ca(CertificateSpec spec) const;
  /// Issues a certificate for one email address.
  Party user(const std::string& address, const Strings& extensions = {}, int until_day = 365) const;
  Crl crl(const CrlSpec& spec = {}) const;

  std::string pem() const { return certificate.pem(); }
  std::string fingerprint() const { return certificate.fingerprint().hex(); }
  std::string key_pem() const;
};

/// A root, an intermediate CA below it, and the CRLs of both.
struct Hierarchy {
  Party root = Party::root();
  Party issuing = root.issue_ca({"/CN=Issuing"});

  /// Returns both certificates and both CRLs as PEM.
  std::string pem(const std::vector<Certificate>& revoked = {}, long crl_number = 1) const;
};

// Each of these returns one line for the `extensions` of a spec.
std::string crl_point(const Strings& urls);
std::string announces_delta(const std::string& url);
std::string delta_on(long base_number);
std::string issuing_point(const std::string& url);

}  // namespace certdir::test
