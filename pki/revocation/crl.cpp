#include "pki/revocation/crl.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/unicode.hpp"
#include "pki/der.hpp"
#include "pki/x509/openssl.hpp"
#include "pki/x509/signature_memo.hpp"
#include "pki/x509/strength.hpp"

namespace certdir {
namespace {

using Integer = Owned<ASN1_INTEGER, ASN1_INTEGER_free>;

// What X509_CRL_get0_by_cert returns.
constexpr int listed = 1;
constexpr int removed_from_crl = 2;

std::string reason_name(long code) {
  constexpr std::array names{"unspecified",   "keyCompromise",        "cACompromise",    "affiliationChanged",
                             "superseded",    "cessationOfOperation", "certificateHold", "",
                             "removeFromCRL", "privilegeWithdrawn",   "aACompromise"};
  return code >= 0 && code < static_cast<long>(names.size()) ? names[static_cast<std::size_t>(code)] : "";
}

/// An entry whose date is damaged still revokes.
Time revocation_date(const X509_REVOKED* entry) {
  const ASN1_TIME* date = X509_REVOKED_get0_revocationDate(entry);
  return ASN1_TIME_check(date) == 1 ? decode_time(date) : Time();
}

/// OpenSSL stops at such an entry without an error. Those after it lose their issuer, and the check for critical
/// extensions.
bool is_damaged(const X509_REVOKED* entry) {
  const auto* all = X509_REVOKED_get0_extensions(entry);
  const auto has = [all](int nid) { return X509v3_get_ext_by_NID(all, nid, -1) >= 0; };
  return (has(NID_crl_reason) && !try_extension<ASN1_ENUMERATED, ASN1_ENUMERATED_free>(all, NID_crl_reason)) ||
         (has(NID_certificate_issuer) &&
          !try_extension<GENERAL_NAMES, GENERAL_NAMES_free>(all, NID_certificate_issuer));
}

/// RFC 5280 section 5.2 forbids clearing a certificate by a CRL that has one.
bool has_unknown_critical(const STACK_OF(X509_EXTENSION) * extensions) {
  constexpr std::array known{NID_issuing_distribution_point, NID_authority_key_identifier, NID_delta_crl,
                             NID_certificate_issuer};
  for (int i = -1; (i = X509v3_get_ext_by_critical(extensions, 1, i)) >= 0;) {
    if (!contains(known, OBJ_obj2nid(X509_EXTENSION_get_object(X509v3_get_ext(extensions, i))))) return true;
  }
  return false;
}

std::optional<std::string> find_flaw(X509_CRL* crl) {
  constexpr const char* critical = "has a critical extension that OpenSSL does not know";
  int digest = NID_undef;
  if (OBJ_find_sigid_algs(X509_CRL_get_signature_nid(crl), &digest, nullptr) == 1 && is_forgeable(digest))
    return fmt::format("is signed with {}, which can be forged", OBJ_nid2sn(digest));
  if (has_unknown_critical(X509_CRL_get0_extensions(crl))) return critical;
  const STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(crl);
  for (int i = 0; i < sk_X509_REVOKED_num(entries); ++i) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(entries, i);
    if (is_damaged(entry)) return "has a damaged entry";
    if (has_unknown_critical(X509_REVOKED_get0_extensions(entry))) return critical;
  }
  return std::nullopt;
}

}  // namespace

std::string CrlEntry::text() const {
  return fmt::format("revoked on {}{}", format_date(date), reason.empty() ? "" : " (" + reason + ")");
}

struct Crl::Data {
  Bytes der;
  Owned<X509_CRL, X509_CRL_free> native;
  Fingerprint fingerprint;
  Validity validity;
  std::vector<AltName> alt_names;
  Integer number;
  Integer base_number;
  bool arl = false;
  bool only_users = false;
  SignatureMemo signature;
  std::once_flag examined;
  std::optional<std::string> flaw;

  ByteView extension(int nid) const { return extension_bytes(X509_CRL_get0_extensions(native.get()), nid); }

  void read_extensions() {
    const auto* all = X509_CRL_get0_extensions(native.get());
    alt_names = decode_alt_names(decode_extension<GENERAL_NAMES, GENERAL_NAMES_free>(all, NID_issuer_alt_name).get());
    number = decode_extension<ASN1_INTEGER, ASN1_INTEGER_free>(all, NID_crl_number);
    base_number = decode_extension<ASN1_INTEGER, ASN1_INTEGER_free>(all, NID_delta_crl);
    const auto point =
        decode_extension<ISSUING_DIST_POINT, ISSUING_DIST_POINT_free>(all, NID_issuing_distribution_point);
    arl = point && point->onlyCA > 0;
    only_users = point && point->onlyuser > 0;
  }
};

std::optional<Crl> Crl::try_parse(ByteView der) {
  auto native = decode_der<X509_CRL, d2i_X509_CRL, X509_CRL_free>(der);
  if (!native) return std::nullopt;
  auto data = std::make_shared<Data>();
  data->der = to_bytes(der);
  data->fingerprint = Fingerprint(sha256(der));
  data->validity.from = decode_time(X509_CRL_get0_lastUpdate(native.get()));
  if (const ASN1_TIME* next = X509_CRL_get0_nextUpdate(native.get())) data->validity.until = decode_time(next);
  // The first search would sort the entries in place, which is not safe once threads share the list.
  sk_X509_REVOKED_sort(X509_CRL_get_REVOKED(native.get()));
  data->native = std::move(native);
  data->read_extensions();
  return Crl(std::move(data));
}

const Bytes& Crl::der() const { return data_->der; }
std::string Crl::pem() const { return to_pem("X509 CRL", der()); }
const Fingerprint& Crl::fingerprint() const { return data_->fingerprint; }
DistinguishedName Crl::issuer() const { return DistinguishedName({data_, X509_CRL_get_issuer(native())}); }
const std::vector<AltName>& Crl::issuer_alt_names() const { return data_->alt_names; }
std::vector<std::string> Crl::issuer_urls() const { return decode_issuer_urls(X509_CRL_get0_extensions(native())); }
const Validity& Crl::validity() const { return data_->validity; }

std::optional<std::string> Crl::number() const {
  if (!data_->number) return std::nullopt;
  const Owned<BIGNUM, BN_free> value(must(ASN1_INTEGER_to_BN(data_->number.get(), nullptr)));
  return Owned<char, free_memory>(must(BN_bn2dec(value.get()))).get();
}

std::size_t Crl::size() const {
  return static_cast<std::size_t>(std::max(sk_X509_REVOKED_num(X509_CRL_get_REVOKED(native())), 0));
}

bool Crl::is_delta() const { return data_->base_number != nullptr; }
bool Crl::is_arl() const { return data_->arl; }
bool Crl::announces_deltas() const { return !data_->extension(NID_freshest_crl).empty(); }

std::vector<std::string> Crl::delta_urls() const {
  return decode_distribution_points(X509_CRL_get0_extensions(native()), NID_freshest_crl).urls;
}

bool Crl::has_same_scope(const Crl& other) const {
  constexpr int point = NID_issuing_distribution_point;
  return issuer() == other.issuer() && same_bytes(data_->extension(point), other.data_->extension(point));
}

bool Crl::names_same_key(const Crl& other) const {
  return same_bytes(data_->extension(NID_authority_key_identifier),
                    other.data_->extension(NID_authority_key_identifier));
}

bool Crl::replaces(const Crl& other) const {
  // A delta lists only what came after its base, so one on a later base may lack what an older delta has.
  const bool covers = !is_delta() || (other.is_delta() &&
                                      ASN1_INTEGER_cmp(data_->base_number.get(), other.data_->base_number.get()) <= 0);
  return has_same_scope(other) && covers && is_newer_than(other);
}

bool Crl::is_newer_than(const Crl& other) const {
  const bool numbered = data_->number && other.data_->number;
  const int order = numbered ? ASN1_INTEGER_cmp(data_->number.get(), other.data_->number.get()) : 0;
  return order != 0 ? order > 0 : validity().from > other.validity().from;
}

bool Crl::updates(const Crl& base) const {
  return is_delta() && !base.is_delta() && base.data_->number && has_same_scope(base) &&
         ASN1_INTEGER_cmp(data_->base_number.get(), base.data_->number.get()) <= 0 && is_newer_than(base);
}

bool Crl::is_signed_by(const Certificate& signer) const {
  return issuer() == signer.subject() && signer.may_sign_crls() && verifies_under(signer);
}

bool Crl::is_signed_by_any(const std::vector<Certificate>& signers) const {
  return std::ranges::any_of(signers, [this](const Certificate& signer) { return is_signed_by(signer); });
}

const std::optional<std::string>& Crl::flaw() const {
  std::call_once(data_->examined, [this] { data_->flaw = find_flaw(native()); });
  return data_->flaw;
}

bool Crl::verifies_under(const Certificate& signer) const {
  return data_->signature.verifies_under(signer, [this](EVP_PKEY* key) { return X509_CRL_verify(native(), key); });
}

bool Crl::may_cover(const Certificate& certificate) const {
  return issuer() == certificate.issuer() || contains(certificate.crl_issuers(), issuer());
}

bool Crl::could_clear(const Certificate& certificate) const {
  return may_cover(certificate) && !(certificate.is_ca() ? data_->only_users : data_->arl);
}

std::optional<CrlEntry> Crl::entry_for(const Certificate& certificate) const {
  X509_REVOKED* entry = nullptr;
  if (X509_CRL_get0_by_cert(native(), &entry, certificate.fields()) != listed) return std::nullopt;
  const auto reason =
      try_extension<ASN1_ENUMERATED, ASN1_ENUMERATED_free>(X509_REVOKED_get0_extensions(entry), NID_crl_reason);
  const long code = reason ? ASN1_ENUMERATED_get(reason.get()) : CRL_REASON_NONE;
  return CrlEntry{revocation_date(entry), reason_name(code)};
}

bool Crl::releases(const Certificate& certificate) const {
  X509_REVOKED* entry = nullptr;
  return is_delta() && X509_CRL_get0_by_cert(native(), &entry, certificate.fields()) == removed_from_crl;
}

X509_CRL* Crl::native() const { return data_->native.get(); }

std::string describe(const Crl& crl) {
  const auto number = crl.number();
  return fmt::format("{}{}{} of {}", crl.is_delta() ? "delta " : "", crl.is_arl() ? "ARL" : "CRL",
                     number ? " " + *number : "", printable(crl.issuer().text()));
}

}  // namespace certdir
