#include "pki/revocation/crl.hpp"

#include <algorithm>
#include <array>
#include <mutex>

#include "base/der.hpp"
#include "base/unicode.hpp"
#include "pki/x509/openssl.hpp"
#include "pki/x509/point_decoding.hpp"
#include "pki/x509/signature_memo.hpp"
#include "pki/x509/strength.hpp"

namespace certdir {
namespace {

// What X509_CRL_get0_by_cert returns.
constexpr int listed = 1;
constexpr int removed_from_crl = 2;

std::optional<CrlNumber> decode_number(const X509_CRL* crl, int nid) {
  const auto number = decode_extension<ASN1_INTEGER, ASN1_INTEGER_free>(X509_CRL_get0_extensions(crl), nid);
  if (!number) return std::nullopt;
  return CrlNumber{without_leading_zeros(string_bytes(number.get()))};
}

/// An entry whose date is damaged still revokes.
Time revocation_date(const X509_REVOKED* entry) {
  const ASN1_TIME* date = X509_REVOKED_get0_revocationDate(entry);
  return ASN1_TIME_check(date) == 1 ? decode_time(date) : Time();
}

long reason_code(const X509_REVOKED* entry) {
  const auto reason =
      try_extension<ASN1_ENUMERATED, ASN1_ENUMERATED_free>(X509_REVOKED_get0_extensions(entry), NID_crl_reason);
  return reason ? ASN1_ENUMERATED_get(reason.get()) : CRL_REASON_NONE;
}

ListedSerial::Effect effect_of(const X509_REVOKED* entry) {
  switch (reason_code(entry)) {
    case CRL_REASON_CERTIFICATE_HOLD: return ListedSerial::Effect::hold;
    case CRL_REASON_REMOVE_FROM_CRL: return ListedSerial::Effect::release;
    default: return ListedSerial::Effect::revocation;
  }
}

/// OpenSSL stops reading at a damaged entry without reporting an error, so the entries after it lose their
/// certificateIssuer.
bool is_damaged(const X509_REVOKED* entry) {
  const auto* all = X509_REVOKED_get0_extensions(entry);
  const auto has = [all](int nid) { return X509v3_get_ext_by_NID(all, nid, -1) >= 0; };
  return (has(NID_crl_reason) && !try_extension<ASN1_ENUMERATED, ASN1_ENUMERATED_free>(all, NID_crl_reason)) ||
         (has(NID_certificate_issuer) &&
          !try_extension<GENERAL_NAMES, GENERAL_NAMES_free>(all, NID_certificate_issuer));
}

/// RFC 5280 sections 5.2 and 5.3 forbid relying on a CRL that has a critical extension which is not understood.
std::optional<std::string> find_flaw(X509_CRL* crl) {
  constexpr const char* critical = "has a critical extension that is not understood";
  int digest = NID_undef;
  if (OBJ_find_sigid_algs(X509_CRL_get_signature_nid(crl), &digest, nullptr) == 1 && is_forgeable(digest))
    return fmt::format("is signed with {}, which can be forged", OBJ_nid2sn(digest));
  if (has_unknown_critical(X509_CRL_get0_extensions(crl),
                           {NID_issuing_distribution_point, NID_authority_key_identifier, NID_delta_crl, NID_crl_number,
                            NID_freshest_crl, NID_issuer_alt_name}))
    return critical;
  const STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(crl);
  for (int i = 0; i < sk_X509_REVOKED_num(entries); ++i) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(entries, i);
    if (is_damaged(entry)) return "has a damaged entry";
    if (has_unknown_critical(X509_REVOKED_get0_extensions(entry), {NID_certificate_issuer, NID_crl_reason}))
      return critical;
  }
  return std::nullopt;
}

}  // namespace

std::string CrlNumber::decimal() const {
  const Owned<BIGNUM, BN_free> value(must(BN_bin2bn(magnitude.data(), static_cast<int>(magnitude.size()), nullptr)));
  return Owned<char, free_memory>(must(BN_bn2dec(value.get()))).get();
}

std::strong_ordering CrlNumber::operator<=>(const CrlNumber& other) const {
  if (magnitude.size() != other.magnitude.size()) return magnitude.size() <=> other.magnitude.size();
  return as_text(magnitude) <=> as_text(other.magnitude);
}

struct Crl::Data {
  Bytes der;
  Owned<X509_CRL, X509_CRL_free> native;
  Fingerprint fingerprint;
  Validity validity;
  std::vector<AltName> alt_names;
  std::optional<CrlNumber> number;
  std::optional<CrlNumber> base_number;
  IssuingDistributionPoint scope;
  std::vector<DistributionPoint> delta_points;
  SignatureMemo signature;
  /// The flaw is sought when it is first asked for.
  std::once_flag flaw_once;
  std::optional<std::string> flaw;

  void read_extensions() {
    const auto* all = X509_CRL_get0_extensions(native.get());
    alt_names = decode_alt_names(decode_extension<GENERAL_NAMES, GENERAL_NAMES_free>(all, NID_issuer_alt_name).get());
    number = decode_number(native.get(), NID_crl_number);
    base_number = decode_number(native.get(), NID_delta_crl);
    scope = decode_issuing_point(native.get());
    delta_points = decode_distribution_points(all, NID_freshest_crl, X509_CRL_get_issuer(native.get()));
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
DistinguishedName Crl::issuer() const { return DistinguishedName({data_, X509_CRL_get_issuer(data_->native.get())}); }
const std::vector<AltName>& Crl::issuer_alt_names() const { return data_->alt_names; }
const Validity& Crl::validity() const { return data_->validity; }
const std::optional<CrlNumber>& Crl::number() const { return data_->number; }
const std::optional<CrlNumber>& Crl::base_number() const { return data_->base_number; }
const IssuingDistributionPoint& Crl::scope() const { return data_->scope; }
const std::vector<DistributionPoint>& Crl::delta_points() const { return data_->delta_points; }

std::vector<std::string> Crl::issuer_urls() const {
  return decode_access_urls(X509_CRL_get0_extensions(data_->native.get()), NID_ad_ca_issuers);
}

ByteView Crl::authority_key_identifier() const {
  return extension_bytes(X509_CRL_get0_extensions(data_->native.get()), NID_authority_key_identifier);
}

bool Crl::verifies_under(const Certificate& signer) const {
  const auto verify = [this](EVP_PKEY* key) { return X509_CRL_verify(data_->native.get(), key); };
  return issuer() == signer.subject() && data_->signature.verifies_under(signer, verify);
}

const std::optional<std::string>& Crl::flaw() const {
  std::call_once(data_->flaw_once, [this] { data_->flaw = find_flaw(data_->native.get()); });
  return data_->flaw;
}

std::optional<RevocationEntry> Crl::entry_for(const Certificate& certificate) const {
  X509_REVOKED* entry = nullptr;
  if (X509_CRL_get0_by_cert(data_->native.get(), &entry, certificate.fields()) != listed) return std::nullopt;
  return RevocationEntry::of(revocation_date(entry), reason_code(entry));
}

std::size_t Crl::entry_count() const {
  return std::max(0, sk_X509_REVOKED_num(X509_CRL_get_REVOKED(data_->native.get())));
}

std::vector<ListedSerial> Crl::listed_serials() const {
  const STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(data_->native.get());
  std::vector<ListedSerial> serials;
  serials.reserve(entry_count());
  for (int i = 0; i < sk_X509_REVOKED_num(entries); ++i) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(entries, i);
    serials.push_back({serial_text(X509_REVOKED_get0_serialNumber(entry)), effect_of(entry)});
  }
  return serials;
}

bool Crl::lists_all_of(const Crl& other) const {
  const STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(other.data_->native.get());
  for (int i = 0; i < sk_X509_REVOKED_num(entries); ++i) {
    const ASN1_INTEGER* serial = X509_REVOKED_get0_serialNumber(sk_X509_REVOKED_value(entries, i));
    if (X509_CRL_get0_by_serial(data_->native.get(), nullptr, serial) == 0) return false;
  }
  return true;
}

bool Crl::releases(const Certificate& certificate) const {
  X509_REVOKED* entry = nullptr;
  return is_delta() && X509_CRL_get0_by_cert(data_->native.get(), &entry, certificate.fields()) == removed_from_crl;
}

std::string describe(const Crl& crl) {
  const auto& number = crl.number();
  return fmt::format("{}{}{} of {}", crl.is_delta() ? "delta " : "", crl.is_arl() ? "ARL" : "CRL",
                     number ? " " + number->decimal() : "", printable(crl.issuer().text()));
}

}  // namespace certdir
