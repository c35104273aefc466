// Defines CRL distribution points, as certificates and CRLs state them (RFC 5280 sections 4.2.1.13 and 5.2.5).
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "pki/x509/distinguished_name.hpp"

namespace certdir {

/// A set of revocation reasons, with the bits numbered as in ReasonFlags.
using ReasonMask = std::uint16_t;
constexpr ReasonMask all_reasons = 0x1FE;
constexpr ReasonMask certificate_hold_reason = 1 << 6;

/// A GeneralName in a canonical form, so that two spellings of one name compare equal.
struct PointName {
  /// A directory name compares as RFC 5280 compares DNs, and any other name by `canonical`.
  std::optional<DistinguishedName> directory_name;
  std::string canonical = {};

  static PointName of_uri(std::string_view uri);
  bool operator==(const PointName&) const = default;
};

/// One entry of a cRLDistributionPoints or freshestCRL extension.
struct DistributionPoint {
  /// The names of the point. A name that is relative to the CRL issuer has been made whole.
  std::vector<PointName> names;
  /// The URIs among those names, as the CA wrote them.
  std::vector<std::string> urls = {};
  ReasonMask reasons = all_reasons;
  /// The cRLIssuer field, which is empty unless the point has an indirect CRL.
  std::vector<PointName> crl_issuers = {};
};

/// The issuingDistributionPoint extension of a CRL. The defaults describe a CRL that has none.
struct IssuingDistributionPoint {
  std::vector<PointName> names;
  bool only_user_certificates = false;
  bool only_ca_certificates = false;
  bool only_attribute_certificates = false;
  bool indirect = false;
  ReasonMask reasons = all_reasons;

  bool operator==(const IssuingDistributionPoint&) const = default;
};

/// Returns where the CRLs of `points` can be fetched: each point's URLs, or its directory name if it has no URL.
std::vector<std::string> locations_of(const std::vector<DistributionPoint>& points);

}  // namespace certdir
