// Builds OCSP requests, and has OpenSSL verify the responses (RFC 6960).
#pragma once

#include <optional>
#include <string>

#include "pki/revocation/revocation_entry.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {

/// An OCSP response without a nextUpdate says that newer information is always available (RFC 6960 section 4.2.2.1).
constexpr Seconds undated_response_lifetime = std::chrono::minutes(10);

/// What a verified response says about one certificate. The status rules judge its dates, because they know the time.
struct OcspResponse {
  enum class Status { good, revoked, unknown };

  /// The certificate that it is about.
  Fingerprint certificate;
  Status status = Status::unknown;
  /// This is set if the status is `revoked`.
  std::optional<RevocationEntry> entry = {};
  /// The period from thisUpdate to nextUpdate.
  Validity validity = {};
  /// The certificate of a delegated responder, or nullopt if the CA signed the response itself.
  std::optional<Certificate> delegate = {};
  /// True if the CA has exempted the delegate from revocation checks with id-pkix-ocsp-nocheck.
  bool delegate_is_exempt = false;
  /// Why the response cannot show that the certificate is good, if it could be forged or is not fully understood.
  std::optional<std::string> flaw = {};
  /// The SHA-256 hash of the whole response.
  Fingerprint fingerprint = {};
  /// The whole response if it has an entry, so that the revocation can be stored. It is empty otherwise.
  Bytes der = {};

  /// Returns the time from which it is stale.
  Time due() const { return validity.until.value_or(validity.from + undated_response_lifetime); }
  /// Returns whether it says "good" or "revoked", is current, and has no fault that can be seen without CRLs.
  bool is_definite(Time now) const;

  bool operator==(const OcspResponse& other) const {
    return fingerprint == other.fingerprint && certificate == other.certificate;
  }
};

/// Returns a DER request in the profile of RFC 5019: one SHA-1 CertID and no nonce, so that the answer can be cached.
Bytes make_ocsp_request(const Certificate& certificate, const Certificate& issuer);

/// Reads a response that `issuer`, or a responder to which `issuer` has delegated, signed about `certificate`. Any
/// other input throws: a failure if asking again may help, and a refusal if not.
OcspResponse verify_ocsp_response(ByteView der, const Certificate& certificate, const Certificate& issuer);

}  // namespace certdir
