#include "pki/x509/point_decoding.hpp"

#include "base/encoding.hpp"

namespace certdir {
namespace {

PointName directory_point_name(const X509_NAME* name) {
  return {DistinguishedName::from_der(encode_der(name, i2d_X509_NAME))};
}

std::vector<PointName> decode_names(const GENERAL_NAMES* names) {
  std::vector<PointName> decoded;
  for (int i = 0; i < sk_GENERAL_NAME_num(names); ++i) {
    const GENERAL_NAME* name = sk_GENERAL_NAME_value(names, i);
    if (name->type == GEN_DIRNAME) {
      decoded.push_back(directory_point_name(name->d.directoryName));
    } else if (name->type == GEN_URI) {
      decoded.push_back(PointName::of_uri(as_text(string_bytes(name->d.uniformResourceIdentifier))));
    } else {
      decoded.push_back({std::nullopt, to_hex(encode_der(name, i2d_GENERAL_NAME))});
    }
  }
  return decoded;
}

const GENERAL_NAMES* full_name_of(const DIST_POINT_NAME* name) {
  return name != nullptr && name->type == 0 ? name->name.fullname : nullptr;
}

std::vector<PointName> decode_point_name(DIST_POINT_NAME* name, const X509_NAME* crl_issuer) {
  if (name == nullptr || name->type == 0) return decode_names(full_name_of(name));
  const OpensslScope scope;
  // A name that cannot be completed still restricts the point, so it becomes a name that no well-formed one equals.
  if (DIST_POINT_set_dpname(name, crl_issuer) != 1) return {{std::nullopt, "malformed"}};
  return {directory_point_name(name->dpname)};
}

ReasonMask decode_reasons(const ASN1_BIT_STRING* flags) {
  if (flags == nullptr) return all_reasons;
  unsigned mask = 0;
  for (int bit = 0; bit < 16; ++bit) mask |= static_cast<unsigned>(ASN1_BIT_STRING_get_bit(flags, bit)) << bit;
  return static_cast<ReasonMask>(mask & all_reasons);
}

const X509_NAME* crl_issuer_of(const DIST_POINT& point, const X509_NAME* certificate_issuer) {
  for (int i = 0; i < sk_GENERAL_NAME_num(point.CRLissuer); ++i) {
    const GENERAL_NAME* name = sk_GENERAL_NAME_value(point.CRLissuer, i);
    if (name->type == GEN_DIRNAME) return name->d.directoryName;
  }
  return certificate_issuer;
}

}  // namespace

std::vector<DistributionPoint> decode_distribution_points(const STACK_OF(X509_EXTENSION) * extensions, int nid,
                                                          const X509_NAME* issuer) {
  const auto points = try_extension<CRL_DIST_POINTS, CRL_DIST_POINTS_free>(extensions, nid);
  std::vector<DistributionPoint> decoded;
  for (int i = 0; i < sk_DIST_POINT_num(points.get()); ++i) {
    const DIST_POINT& point = *sk_DIST_POINT_value(points.get(), i);
    decoded.push_back({.names = decode_point_name(point.distpoint, crl_issuer_of(point, issuer)),
                       .reasons = decode_reasons(point.reasons),
                       .crl_issuers = decode_names(point.CRLissuer)});
    for (const AltName& name : decode_alt_names(full_name_of(point.distpoint))) {
      if (name.kind == AltName::Kind::uri) decoded.back().urls.push_back(name.value);
    }
  }
  return decoded;
}

DistributionPoint decode_issuer_point(const X509* certificate) {
  const auto alt_names =
      try_extension<GENERAL_NAMES, GENERAL_NAMES_free>(X509_get0_extensions(certificate), NID_issuer_alt_name);
  DistributionPoint point{decode_names(alt_names.get())};
  point.names.push_back(directory_point_name(X509_get_issuer_name(certificate)));
  return point;
}

IssuingDistributionPoint decode_issuing_point(const X509_CRL* crl) {
  const auto point = decode_extension<ISSUING_DIST_POINT, ISSUING_DIST_POINT_free>(X509_CRL_get0_extensions(crl),
                                                                                   NID_issuing_distribution_point);
  if (!point) return {};
  return {.names = decode_point_name(point->distpoint, X509_CRL_get_issuer(crl)),
          .only_user_certificates = point->onlyuser > 0,
          .only_ca_certificates = point->onlyCA > 0,
          .only_attribute_certificates = point->onlyattr > 0,
          .indirect = point->indirectCRL > 0,
          .reasons = decode_reasons(point->onlysomereasons)};
}

}  // namespace certdir
