#include "pki/revocation/ocsp.hpp"

#include <openssl/ocsp.h>

#include "pki/x509/openssl.hpp"
#include "pki/x509/strength.hpp"

namespace certdir {
namespace {

using CertId = Owned<OCSP_CERTID, OCSP_CERTID_free>;
using BasicResponse = Owned<OCSP_BASICRESP, OCSP_BASICRESP_free>;

CertId make_cert_id(const EVP_MD* digest, const Certificate& certificate, const Certificate& issuer) {
  return CertId(OCSP_cert_to_id(digest, certificate.native(), issuer.native()));
}

BasicResponse decode_basic_response(ByteView der) {
  const auto response = decode_der<OCSP_RESPONSE, d2i_OCSP_RESPONSE, OCSP_RESPONSE_free>(der);
  if (!response) throw remote_failure("its answer is not an OCSP response");
  const int status = OCSP_response_status(response.get());
  if (status != OCSP_RESPONSE_STATUS_SUCCESSFUL) {
    const bool passing = status == OCSP_RESPONSE_STATUS_TRYLATER || status == OCSP_RESPONSE_STATUS_INTERNALERROR;
    throw Error(passing ? ExitCode::failure : ExitCode::refused,
                fmt::format("the OCSP responder answered '{}'", OCSP_response_status_str(status)));
  }
  BasicResponse basic(OCSP_response_get1_basic(response.get()));
  check_openssl_memory();
  if (!basic) throw refusal("its OCSP response is damaged, or is not of the basic type");
  return basic;
}

/// A responder's common name is no host, so OpenSSL must not hold it against the CA's name constraints.
int excuse_common_name(int ok, X509_STORE_CTX* context) noexcept {
  const int error = X509_STORE_CTX_get_error(context);
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(context);
  if (ok != 0 || (error != X509_V_ERR_PERMITTED_VIOLATION && error != X509_V_ERR_EXCLUDED_VIOLATION) ||
      sk_X509_num(chain) != 2)
    return ok;
  const Owned<NAME_CONSTRAINTS, NAME_CONSTRAINTS_free> constraints(static_cast<NAME_CONSTRAINTS*>(
      X509_get_ext_d2i(sk_X509_value(chain, 1), NID_name_constraints, nullptr, nullptr)));
  return constraints && NAME_CONSTRAINTS_check(sk_X509_value(chain, 0), constraints.get()) == X509_V_OK ? 1 : 0;
}

/// Returns the certificate that signed `response`. With the issuer as the only trusted certificate, OpenSSL accepts
/// just the issuer, or a certificate that it issued for OCSPSigning (RFC 6960 section 4.2.2.2).
X509* verified_signer(OCSP_BASICRESP* response, const Certificate& issuer) {
  const Store store(must(X509_STORE_new()));
  must(X509_STORE_add_cert(store.get(), issuer.native()));
  must(X509_STORE_set_flags(store.get(), X509_V_FLAG_PARTIAL_CHAIN | X509_V_FLAG_NO_CHECK_TIME));
  X509_STORE_set_verify_cb(store.get(), excuse_common_name);
  const CertificateStack known(must(sk_X509_new_null()));
  must(X509_add_cert(known.get(), issuer.native(), X509_ADD_FLAG_UP_REF));

  X509* signer = nullptr;
  if (OCSP_basic_verify(response, known.get(), store.get(), OCSP_NOEXPLICIT) != 1 ||
      OCSP_resp_get0_signer(response, &signer, known.get()) != 1) {
    throw refusal("its OCSP response is signed neither by the certificate's CA nor by a responder of that CA ({})",
                  openssl_reason());
  }
  return signer;
}

/// A responder may identify the certificate with another hash than the request used.
bool is_about(const OCSP_SINGLERESP* single, const Certificate& certificate, const Certificate& issuer) {
  const OCSP_CERTID* id = OCSP_SINGLERESP_get0_id(single);
  ASN1_OBJECT* algorithm = nullptr;
  OCSP_id_get0_info(nullptr, &algorithm, nullptr, nullptr, const_cast<OCSP_CERTID*>(id));
  const EVP_MD* digest = EVP_get_digestbyobj(algorithm);
  const CertId ours = digest != nullptr ? make_cert_id(digest, certificate, issuer) : nullptr;
  return ours && OCSP_id_cmp(ours.get(), id) == 0;
}

/// If several single responses are about the certificate, one that is not "good" wins.
OCSP_SINGLERESP* find_single_response(OCSP_BASICRESP* response, const Certificate& certificate,
                                      const Certificate& issuer) {
  OCSP_SINGLERESP* found = nullptr;
  for (int i = 0; i < OCSP_resp_count(response); ++i) {
    OCSP_SINGLERESP* single = OCSP_resp_get0(response, i);
    if (!is_about(single, certificate, issuer)) continue;
    const int status = OCSP_single_get0_status(single, nullptr, nullptr, nullptr, nullptr);
    if (status == V_OCSP_CERTSTATUS_REVOKED) return single;
    if (found == nullptr || status != V_OCSP_CERTSTATUS_GOOD) found = single;
  }
  check_openssl_memory();
  if (found == nullptr) throw refusal("its OCSP response is about another certificate");
  return found;
}

void read_status(OCSP_SINGLERESP* single, OcspResponse& result) {
  int reason = OCSP_REVOKED_STATUS_NOSTATUS;
  ASN1_GENERALIZEDTIME *revoked_at = nullptr, *this_update = nullptr, *next_update = nullptr;
  const int status = OCSP_single_get0_status(single, &reason, &revoked_at, &this_update, &next_update);
  result.validity.from = decode_time(this_update);
  if (next_update != nullptr) result.validity.until = decode_time(next_update);
  if (status == V_OCSP_CERTSTATUS_GOOD) result.status = OcspResponse::Status::good;
  if (status != V_OCSP_CERTSTATUS_REVOKED) return;
  result.status = OcspResponse::Status::revoked;
  result.entry = RevocationEntry::of(decode_time(revoked_at), reason);
}

std::optional<std::string> find_flaw(OCSP_BASICRESP* response, OCSP_SINGLERESP* single, X509* delegate) {
  int digest = NID_undef;
  OBJ_find_sigid_algs(OBJ_obj2nid(OCSP_resp_get0_tbs_sigalg(response)->algorithm), &digest, nullptr);
  if (is_forgeable(digest) ||
      (delegate != nullptr && (has_weak_key(delegate) || is_forgeable(signature_digest(delegate)))))
    return "rests on MD5 or a key under 1,024 bits, and could be forged";
  if (OCSP_BASICRESP_get_ext_by_critical(response, 1, -1) >= 0 ||
      OCSP_SINGLERESP_get_ext_by_critical(single, 1, -1) >= 0)
    return "has a critical extension that is not understood";
  return std::nullopt;
}

}  // namespace

bool OcspResponse::is_definite(Time now) const {
  const bool is_current = !validity.not_yet_valid(now + clock_skew) && now < due();
  return status != Status::unknown && is_current && !flaw && (!delegate || delegate->validity().covers(now));
}

Bytes make_ocsp_request(const Certificate& certificate, const Certificate& issuer) {
  const Owned<OCSP_REQUEST, OCSP_REQUEST_free> request(must(OCSP_REQUEST_new()));
  CertId id = must(make_cert_id(EVP_sha1(), certificate, issuer));
  must(OCSP_request_add0_id(request.get(), id.get()));
  std::ignore = id.release();
  return encode_der(request.get(), i2d_OCSP_REQUEST);
}

OcspResponse verify_ocsp_response(ByteView der, const Certificate& certificate, const Certificate& issuer) {
  const OpensslScope scope;
  const BasicResponse response = decode_basic_response(der);
  X509* signer = verified_signer(response.get(), issuer);
  OCSP_SINGLERESP* single = find_single_response(response.get(), certificate, issuer);

  OcspResponse result{.certificate = certificate.fingerprint(), .fingerprint = Fingerprint(sha256(der))};
  read_status(single, result);
  if (result.entry) result.der = to_bytes(der);
  X509* delegate = X509_cmp(signer, issuer.native()) != 0 ? signer : nullptr;
  result.flaw = find_flaw(response.get(), single, delegate);
  if (delegate == nullptr) return result;
  result.delegate = Certificate::try_parse(encode_der(delegate, i2d_X509));
  // OpenSSL matches the delegate's issuer with the CertIDs in the response, which the delegate itself has chosen.
  if (!result.delegate || !result.delegate->is_signed_by(issuer))
    throw refusal("its OCSP response is signed by a responder of another CA");
  result.delegate_is_exempt = X509_get_ext_by_NID(delegate, NID_id_pkix_OCSP_noCheck, -1) >= 0;
  return result;
}

}  // namespace certdir
