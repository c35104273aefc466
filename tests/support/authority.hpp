#pragma once

#include <memory>
#include <optional>

#include "pki/revocation/crl.hpp"
#include "tests/support/test.hpp"

struct evp_pkey_st;

namespace certdir::test {

// Certificates and CRLs for tests, made with OpenSSL.

using PrivateKey = std::shared_ptr<evp_pkey_st>;

/// "P-256", "P-384", "P-521", "ED25519", "ED448" or "RSA-2048".
PrivateKey new_key(const std::string& type = "P-256");

struct CertificateSpec {
  /// "/DC=org/CN=Name", in the order of the encoding.
  std::string subject;
  /// As in openssl.cnf: "subjectAltName=email:a@example.org". Sections that they name follow a line "[section]".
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
  /// Entries for certificates that do not exist.
  long filler = 0;
  /// The first of those has a reason that is no ENUMERATED.
  bool damaged = false;
  std::string digest = "SHA256";
};

struct Party {
  Certificate certificate;
  PrivateKey key;

  static Party self_signed(const CertificateSpec& spec);
  static Party root(const std::string& subject = "/CN=Root");

  Party issue(const CertificateSpec& spec) const;
  /// With the extensions of a CA added.
  Party issue_ca(CertificateSpec spec) const;
  /// A certificate for one email address.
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

  /// All four as PEM.
  std::string pem(const std::vector<Certificate>& revoked = {}, long crl_number = 1) const;
};

}  // namespace certdir::test
