#include "pki/x509/key_decoding.hpp"

#include <mutex>

#include "base/der.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {
namespace {

PublicKey decode_rsa_key(ByteView key) {
  ByteReader outer(key);
  ByteReader numbers(DerElement::read(outer).content);
  const ByteView modulus = DerElement::read(numbers).content;
  return PublicKey::rsa(modulus, DerElement::read(numbers).content);
}

PublicKey decode_curve_key(const X509_ALGOR* algorithm, ByteView point) {
  int parameter_type = 0;
  const void* parameter = nullptr;
  X509_ALGOR_get0(nullptr, &parameter_type, &parameter, algorithm);
  const int nid = parameter_type == V_ASN1_OBJECT ? OBJ_obj2nid(static_cast<const ASN1_OBJECT*>(parameter)) : 0;
  if (nid != NID_X9_62_prime256v1 && nid != NID_secp384r1) {
    return PublicKey::named(nid == NID_secp521r1 ? "P-521" : nid == NID_undef ? "EC" : OBJ_nid2sn(nid));
  }
  const auto type = nid == NID_secp384r1 ? PublicKey::Type::p384 : PublicKey::Type::p256;
  if (!point.empty() && point[0] == POINT_CONVERSION_UNCOMPRESSED) return PublicKey::on_curve(type, point.subspan(1));

  const OpensslScope scope;
  const Owned<EC_GROUP, EC_GROUP_free> group(must(EC_GROUP_new_by_curve_name(nid)));
  const Owned<EC_POINT, EC_POINT_free> decoded(must(EC_POINT_new(group.get())));
  if (EC_POINT_oct2point(group.get(), decoded.get(), point.data(), point.size(), nullptr) != 1) {
    check_openssl_memory();
    throw input_error("the point is not on its curve");
  }
  Bytes full(1 + 96);
  full.resize(must(EC_POINT_point2oct(group.get(), decoded.get(), POINT_CONVERSION_UNCOMPRESSED, full.data(),
                                      full.size(), nullptr)));
  return PublicKey::on_curve(type, ByteView(full).subspan(1));
}

}  // namespace

PublicKey decode_key(const X509* x509) {
  ASN1_OBJECT* type = nullptr;
  const unsigned char* data = nullptr;
  int size = 0;
  X509_ALGOR* algorithm = nullptr;
  must(X509_PUBKEY_get0_param(&type, &data, &size, &algorithm, X509_get_X509_PUBKEY(x509)));
  const ByteView key(data, static_cast<std::size_t>(size));
  switch (const int nid = OBJ_obj2nid(type)) {
    case NID_rsaEncryption: return decode_rsa_key(key);
    case NID_X9_62_id_ecPublicKey: return decode_curve_key(algorithm, key);
    case NID_ED25519: return PublicKey::on_curve(PublicKey::Type::ed25519, key);
    case NID_ED448: return PublicKey::on_curve(PublicKey::Type::ed448, key);
    default: return PublicKey::named(nid == NID_undef ? "unknown" : OBJ_nid2sn(nid));
  }
}

}  // namespace certdir
