#include "pki/object.hpp"

#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "pki/pem.hpp"

namespace certdir {

Kind kind_of(const Object& object) {
  if (std::holds_alternative<Certificate>(object)) return Kind::x509;
  return std::holds_alternative<Crl>(object) ? Kind::crl : Kind::openpgp;
}

std::string_view kind_name(Kind kind) { return kind == Kind::x509 ? "x509" : kind == Kind::crl ? "crl" : "openpgp"; }

std::string subject_of(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return subject_of(*certificate);
  if (const auto* crl = std::get_if<Crl>(&object)) return crl->issuer().text();
  if (const auto* key = std::get_if<PgpKey>(&object))
    return key->user_ids.empty() ? "" : std::string(key->user_ids[0].text());
  return "key ID " + to_upper(to_hex(std::get<PgpRevocation>(object).signature.issuer));
}

std::string describe(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return describe(*certificate);
  if (const auto* crl = std::get_if<Crl>(&object)) return describe(*crl);
  const std::string subject = printable(subject_of(object));
  if (const auto* key = std::get_if<PgpKey>(&object)) {
    return "OpenPGP key " + to_upper(key->fingerprint.hex()) + (subject.empty() ? "" : " " + subject);
  }
  return "OpenPGP revocation certificate for " + subject;
}

Time start_of(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return certificate->validity().from;
  if (const auto* crl = std::get_if<Crl>(&object)) return crl->validity().from;
  if (const auto* key = std::get_if<PgpKey>(&object)) return key->created();
  return std::get<PgpRevocation>(object).signature.created;
}

Fingerprint fingerprint_of(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return certificate->fingerprint();
  if (const auto* crl = std::get_if<Crl>(&object)) return crl->fingerprint();
  const auto* key = std::get_if<PgpKey>(&object);
  return key != nullptr ? key->fingerprint : Fingerprint();
}

Bytes encoding_of(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return certificate->der();
  if (const auto* crl = std::get_if<Crl>(&object)) return crl->der();
  if (const auto* key = std::get_if<PgpKey>(&object)) return key->encode();
  return std::get<PgpRevocation>(object).encode();
}

std::size_t memory_size(const Object& object) {
  // The object itself, with its decoded key, OpenSSL's caches and the remembered signature checks.
  constexpr std::size_t fixed_part = 8192;
  // A certificate is decoded twice, without and with its key.
  if (const auto* certificate = std::get_if<Certificate>(&object))
    return fixed_part + certificate->der().size() + 2 * decoded_memory_size(certificate->der());
  if (const auto* crl = std::get_if<Crl>(&object))
    return fixed_part + crl->der().size() + decoded_memory_size(crl->der());
  const auto* key = std::get_if<PgpKey>(&object);
  if (key == nullptr) return fixed_part + encoding_of(object).size();
  std::size_t packets = key->signatures.size();
  for (const std::vector<PgpPart>* parts : {&key->user_ids, &key->subkeys}) {
    for (const PgpPart& part : *parts) packets += 1 + part.signatures.size();
  }
  return sizeof(Object) + key->encode().size() + 2 * sizeof(PgpSignature) * (packets + 1);
}

std::string text_form_of(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return certificate->pem();
  if (const auto* crl = std::get_if<Crl>(&object)) return crl->pem();
  return to_armor(encoding_of(object));
}

}  // namespace certdir
