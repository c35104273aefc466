// Gives a certificate its revocation status, after RFC 5280 section 6.3.3. It does no I/O, and reads no clock.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "pki/revocation/facts.hpp"

namespace certdir {

enum class Revocation { good, revoked, on_hold, unknown };

/// Something that is not among the facts, and that could change a status.
struct Want {
  enum class Type { complete_crl, delta_crl, crl_signer, ocsp_response };

  Type type;
  /// The certificate that it is wanted for. This may be a CRL signer, whose own status has to be known first.
  Certificate certificate;
  std::optional<Certificate> issuer;
  /// Where the certificate or its CRL says that it can be fetched. All of these are mirrors of each other.
  std::vector<std::string> locations;
  /// For `crl_signer`, the CRL whose signer is missing.
  std::optional<Crl> crl = {};
  /// True if the status is good without it, so that a failure to get it costs only a warning.
  bool is_optional = false;

  bool is_for_crl() const { return type == Type::complete_crl || type == Type::delta_crl; }
  bool operator==(const Want& other) const {
    return type == other.type && certificate == other.certificate && crl == other.crl;
  }
};

/// Why a CRL or an OCSP response does not show that the certificate is good.
struct EvidenceFault {
  enum class Kind {
    /// It is authentic and covers the certificate, but is stale or flawed.
    stale_or_flawed,
    /// It does not cover the certificate.
    out_of_scope,
    /// Any other reason, such as a signature that does not verify.
    unusable,
  };

  Kind kind;
  /// The rest of a sentence that starts with the CRL or the response, such as "is stale: ...".
  std::string text;
};

/// A CRL or an OCSP response that bears on a status. It was relied on unless it has an objection.
template <typename Evidence>
struct Assessed {
  Evidence evidence;
  std::optional<EvidenceFault> objection = {};
};

struct CertificateStatus {
  Revocation state = Revocation::unknown;
  /// This is set if the state is `revoked` or `on_hold`.
  std::optional<RevocationEntry> entry = {};
  std::vector<Assessed<Crl>> crls = {};
  std::vector<Assessed<OcspResponse>> ocsp_responses = {};
  /// The status is final if this is empty, or if no source can supply any of it.
  std::vector<Want> wants = {};
};

struct StatusQuery {
  /// The certificate, followed by its issuers as far as they are known.
  std::span<const Certificate> path;
  /// True if the path ends at a trust anchor. Anyone could have made the top of any other path, and with it a CRL
  /// signer, so there only the key that issued the certificate can show that it is good.
  bool anchored;
  Time now;
};

/// Returns the status of the first certificate of `query.path`. The order of the facts never changes the state.
CertificateStatus certificate_status(const StatusQuery& query, const RevocationFacts& facts);

}  // namespace certdir
