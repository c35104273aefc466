#include "pki/revocation/crl_scope.hpp"

#include <algorithm>

#include "base/containers.hpp"

namespace certdir {
namespace {

/// The last paragraph of section 6.3.3 adds a point that is named after the issuer to the certificate's own points.
std::vector<DistributionPoint> points_of(const Certificate& certificate) {
  std::vector<DistributionPoint> points = certificate.crl_points();
  points.push_back(certificate.issuer_point());
  return points;
}

/// Step (b)(2)(i): a point without a name of its own goes by the names of its CRL issuer.
const std::vector<PointName>& names_of(const DistributionPoint& point) {
  return point.names.empty() ? point.crl_issuers : point.names;
}

/// Step (b)(1).
bool issuer_matches(const Crl& crl, const Certificate& certificate, const DistributionPoint& point) {
  if (point.crl_issuers.empty()) return crl.issuer() == certificate.issuer();
  return crl.scope().indirect && contains(point.crl_issuers, PointName{crl.issuer()});
}

/// Step (b)(2)(i).
bool name_matches(const IssuingDistributionPoint& scope, const DistributionPoint& point) {
  return scope.names.empty() ||
         std::ranges::any_of(scope.names, [&](const PointName& name) { return contains(names_of(point), name); });
}

/// Steps (b)(2)(ii) to (iv).
bool kind_matches(const IssuingDistributionPoint& scope, const Certificate& certificate) {
  return !(certificate.is_ca() ? scope.only_user_certificates : scope.only_ca_certificates) &&
         !scope.only_attribute_certificates;
}

std::vector<std::string> keys_of(const std::vector<PointName>& names) {
  std::vector<std::string> keys;
  keys.reserve(names.size() + 1);
  for (const PointName& name : names)
    keys.push_back(name.directory_name ? name.directory_name->hash() : name.canonical);
  return keys;
}

}  // namespace

bool is_from_crl_issuer_of(const Crl& crl, const Certificate& certificate) {
  return crl.issuer() == certificate.issuer() || contains(certificate.crl_issuers(), crl.issuer());
}

ReasonMask covered_reasons(const Crl& crl, const Certificate& certificate) {
  const IssuingDistributionPoint& scope = crl.scope();
  if (!kind_matches(scope, certificate)) return 0;
  // The issuer's own point matches such a CRL for all of its reasons. This is the usual case, and needs no decoding.
  if (scope.names.empty() && crl.issuer() == certificate.issuer()) return scope.reasons;

  ReasonMask reasons = 0;
  for (const DistributionPoint& point : points_of(certificate)) {
    // Step (d): an absent field stands for all reasons, so its four cases are one intersection.
    if (issuer_matches(crl, certificate, point) && name_matches(scope, point)) reasons |= scope.reasons & point.reasons;
  }
  return reasons;
}

std::vector<PointName> point_names_of(const Certificate& certificate) {
  std::vector<PointName> names;
  for (const DistributionPoint& point : points_of(certificate)) add_each_once(names, names_of(point));
  return names;
}

std::vector<std::string> scope_keys(const Crl& crl) {
  return crl.scope().names.empty() ? std::vector<std::string>{""} : keys_of(crl.scope().names);
}

std::vector<std::string> scope_keys(const Certificate& certificate) {
  std::vector<std::string> keys = keys_of(point_names_of(certificate));
  keys.emplace_back();
  return keys;
}

}  // namespace certdir
