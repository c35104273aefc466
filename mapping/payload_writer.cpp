#include "mapping/payload_writer.hpp"

#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "dns/cert_rdata.hpp"
#include "mapping/key_label.hpp"

namespace certdir {

Bytes pkix_prefix(const Object& object) {
  constexpr std::uint8_t user_certificate = 36, ca_certificate = 37, authority_list = 38, certificate_list = 39;
  const auto* certificate = std::get_if<Certificate>(&object);
  const std::uint8_t last = certificate != nullptr
                                ? (certificate->is_ca() ? ca_certificate : user_certificate)
                                : (std::get<Crl>(object).is_arl() ? authority_list : certificate_list);
  return {0x03, 0x55, 0x04, last};
}

Bytes cert_rdata_for(const Object& object, Profile profile) {
  const auto key = public_key_of(object);
  const KeyTagAndAlgorithm label = key ? key_tag_and_algorithm(*key) : KeyTagAndAlgorithm();
  Bytes payload = encoding_of(object);
  if (kind_of(object) == Kind::openpgp) return CertRdata{CertType::pgp, label.tag, label.algorithm, payload}.encode();
  if (profile == Profile::rfc4398) payload = ByteWriter().bytes(pkix_prefix(object)).bytes(payload).take();
  return CertRdata{CertType::pkix, label.tag, label.algorithm, payload}.encode();
}

Bytes smimea_rdata_for(const Certificate& certificate) {
  return ByteWriter().u8(3).u8(0).u8(0).bytes(certificate.der()).take();
}

IndirectForm indirect_form(ByteView rdata, Kind kind, const std::string& base_url,
                           const std::optional<CrlScopeHint>& crl_scope) {
  CertRdata record = CertRdata::decode(rdata);
  ByteReader content(record.payload);
  // The file is bare DER, so that it can also serve as a distribution point or an issuer URL.
  if (kind != Kind::openpgp && content.peek() != DerElement::sequence) content.take(content.u8());
  IndirectForm form{{}, {}, to_bytes(content.rest())};
  const std::string hash = to_hex(sha256(form.content));
  form.file_name = hash + (kind == Kind::x509 ? ".cer" : kind == Kind::crl ? ".crl" : ".pgp");
  const std::string url = base_url + (base_url.ends_with('/') ? "" : "/") + form.file_name;

  ByteWriter payload;
  if (kind == Kind::openpgp) {
    ByteReader packets(form.content);
    const Fingerprint fingerprint = pgp_fingerprint(PgpPacket::read(packets).body);
    payload.u8(fingerprint.bytes().size()).bytes(fingerprint.bytes()).bytes(as_bytes(url));
  } else {
    // The hint is a query, because older clients take everything after "#sha256=" for the hash.
    const std::string query = crl_scope ? fmt::format("?{}{}", CrlScopeHint::url_parameter, crl_scope->text()) : "";
    payload.bytes(as_bytes(url + query + "#sha256=" + hash));
  }
  const Bytes pointer = payload.take();
  record.type = kind == Kind::openpgp ? CertType::ipgp : CertType::ipkix;
  record.payload = pointer;
  form.rdata = record.encode();
  return form;
}

Bytes crl_referral_rdata(const Name& name, const CrlScopeHint& scope) {
  const std::string uri = fmt::format("dns:{}?type=CERT#{}{}", percent_encode(name.text(), "\\/?#%"),
                                      CrlScopeHint::url_parameter, scope.text());
  return CertRdata{CertType::ipkix, 0, 0, as_bytes(uri)}.encode();
}

}  // namespace certdir
