#include "mapping/payload_reader.hpp"

#include <algorithm>

#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "mapping/payload_writer.hpp"
#include "net/uri.hpp"
#include "pki/input/object_decoder.hpp"
#include "pki/openpgp/pgp_reader.hpp"
#include "pki/pem.hpp"

namespace certdir {
namespace {

constexpr std::size_t prefix_size = 4;

std::vector<Object> decode_any(ByteView data, const std::string& place) {
  Contents contents = decode_objects(data, place, {.source = DecodeOptions::Source::untrusted});
  contents.throw_first_error();
  std::vector<Object> objects;
  objects.reserve(contents.objects.size());
  for (InputObject& found : contents.objects) objects.push_back(std::move(found.object));
  return objects;
}

bool has_pkix_prefix(ByteView data) { return data.size() > prefix_size && as_text(data).starts_with("\x03\x55\x04"); }

void check_prefix(Payload& payload, ByteView prefix) {
  const Bytes expected = pkix_prefix(payload.objects[0]);
  if (prefix.empty() || same_bytes(prefix, expected)) return;
  // Other software may distinguish user from CA certificates, or CRLs from ARLs, differently than we do, so either OID
  // of a pair is accepted.
  const bool same_kind = prefix.size() == prefix_size && same_bytes(prefix.first(3), ByteView(expected).first(3)) &&
                         prefix[3] / 2 == expected[3] / 2;
  if (same_kind) return;
  payload.warnings.push_back(
      fmt::format("its OID prefix is malformed: {}, where RFC 4398 has {}", to_hex(prefix), to_hex(expected)));
}

Payload read_pkix(ByteView data, KeyDecoding key) {
  constexpr std::size_t longest_prefix = 32;
  Payload payload;
  for (std::size_t start = 0; start < std::min(data.size(), longest_prefix); ++start) {
    auto object = data[start] == DerElement::sequence ? try_decode_x509(data.subspan(start), key) : std::nullopt;
    if (!object) continue;
    payload.objects.push_back(std::move(*object));
    check_prefix(payload, data.first(start));
    return payload;
  }
  if (!has_text(as_text(data), pem_begin)) throw input_error("its data is no certificate or CRL; it may be cut off");
  payload.objects = decode_any(data, "its PEM text");
  std::erase_if(payload.objects, [](const Object& object) { return kind_of(object) == Kind::openpgp; });
  if (payload.objects.empty()) throw input_error("it holds an OpenPGP key, which needs the type PGP");
  payload.warnings.emplace_back("it holds PEM text, where RFC 4398 has DER");
  return payload;
}

Payload read_pgp(ByteView data) {
  const bool armored = !looks_like_pgp(data) && has_text(as_text(data), "-----BEGIN PGP");
  if (!armored && !looks_like_pgp(data)) throw input_error("its data is no OpenPGP key");
  Payload payload{decode_any(data, "its data")};
  std::erase_if(payload.objects, [](const Object& object) { return kind_of(object) != Kind::openpgp; });
  if (armored) payload.warnings.emplace_back("it holds armor, which gpg cannot read there; the RFC has binary packets");
  if (payload.objects.size() > 1) payload.warnings.emplace_back("it holds several keys, which gpg cannot read there");
  return payload;
}

IndirectReference read_url(std::string_view text) {
  if (text.ends_with('\0')) text.remove_suffix(1);
  if (!Uri::parse(text) || !std::all_of(text.begin(), text.end(), is_graphic)) {
    throw input_error("its data {} is not a URL", excerpt(text));
  }
  const std::size_t mark = std::min(text.find('#'), text.size());
  IndirectReference pointer{false, std::string(text.substr(0, mark))};
  constexpr std::string_view label = "#sha256=";
  if (starts_ignoring_case(text.substr(mark), label)) {
    pointer.content_hash = Fingerprint::parse(text.substr(mark + label.size()));
    if (!pointer.content_hash || pointer.content_hash->bytes().size() != 32) {
      throw input_error("the #sha256= of its URL is not 64 hex digits");
    }
  }
  for (const char separator : {'?', '#'}) {
    const std::string parameter = separator + std::string(CrlScopeHint::url_parameter);
    const std::size_t at = text.find(parameter);
    if (at == std::string_view::npos) continue;
    const std::string_view list = text.substr(at + parameter.size());
    pointer.crl_scope = CrlScopeHint::parse(list.substr(0, list.find('#')));
    pointer.url.resize(std::min(at, pointer.url.size()));
  }
  return pointer;
}

bool starts_with_hex_fingerprint(std::string_view text) {
  constexpr std::size_t digits = 40;
  return text.size() >= digits && !has_text(text.substr(0, digits), " ") && from_hex(text.substr(0, digits));
}

IndirectReference read_ipgp(ByteView data) {
  // Hex digits are also valid base64, so a zone loads with a fingerprint typed in hex, and then serves garbage.
  const bool typed_as_hex = starts_with_hex_fingerprint(to_base64(data)) ||
                            starts_with_hex_fingerprint(as_text(data)) ||
                            (!data.empty() && starts_with_hex_fingerprint(as_text(data.subspan(1))));
  if (typed_as_hex) {
    throw input_error(
        "its fingerprint was typed as hex in place of base64; encode a length byte, the 20 bytes and the URL together");
  }
  ByteReader reader(data);
  const std::size_t size = reader.u8();
  if (size != 0 && size != 16 && size != 20 && size != 32)
    throw input_error("its fingerprint length is {}, not 20", size);
  const ByteView fingerprint = reader.take(size);
  if (size == 0 && reader.done()) throw input_error("it has neither a fingerprint nor a URL");
  IndirectReference pointer = reader.done() ? IndirectReference() : read_url(as_text(reader.rest()));
  pointer.openpgp = true;
  if (size != 0) pointer.key_fingerprint = Fingerprint(to_bytes(fingerprint));
  // A key keeps its fingerprint when it is revoked, so the fingerprint cannot reveal a stale copy. Only the content
  // hash can, and we publish that hash as the file name.
  const std::string_view file = std::string_view(pointer.url).substr(pointer.url.rfind('/') + 1);
  const auto hash = file.size() == 68 && file.ends_with(".pgp") ? Fingerprint::parse(file.substr(0, 64)) : std::nullopt;
  if (!pointer.content_hash && size >= 20) pointer.content_hash = hash;
  return pointer;
}

Payload read_private_uri(ByteView data) {
  const std::string_view text = as_text(data);
  const std::size_t end = text.find('\0');
  // Direct's Java server writes an indirect record as this type, with a bare URL.
  if (end == std::string_view::npos) return {.pointer = read_url(text)};
  return {.unused = fmt::format("it has the private format {}", excerpt(text.substr(0, end)))};
}

Payload read_private_oid(ByteView data) {
  ByteReader reader(data);
  return {.unused = fmt::format("it has the private format with the OID bytes {}", to_hex(reader.take(reader.u8())))};
}

Payload read_cert(const CertRdata& record, KeyDecoding key) {
  switch (record.type) {
    case CertType::pkix: return read_pkix(record.payload, key);
    case CertType::pgp: return read_pgp(record.payload);
    case CertType::ipkix: return {.pointer = read_url(as_text(record.payload))};
    case CertType::ipgp: return {.pointer = read_ipgp(record.payload)};
    case CertType::uri: return read_private_uri(record.payload);
    case CertType::oid: return read_private_oid(record.payload);
    case CertType::spki:
    case CertType::ispki: return {.unused = "SPKI certificates are not supported"};
    case CertType::acpkix:
    case CertType::iacpkix: return {.unused = "attribute certificates are not supported"};
  }
  return {.unused = "its type is unknown"};
}

Payload read_smimea(ByteView rdata) {
  constexpr std::uint8_t pkix_ee = 1, dane_ee = 3;
  ByteReader reader(rdata);
  const std::uint8_t usage = reader.u8(), selector = reader.u8(), matching_type = reader.u8();
  if (usage != pkix_ee && usage != dane_ee) return {.unused = "it names a CA, and not the address's certificate"};
  if (selector != 0 || matching_type != 0) {
    return {.unused = "it holds a hash or a bare key, and not the certificate",
            .needs_chain = usage == pkix_ee,
            .association = CertificateAssociation{selector, matching_type, to_bytes(reader.rest())}};
  }
  auto certificate = Certificate::try_parse(reader.rest());
  if (!certificate) throw input_error("its data is no certificate");
  return {.objects = {std::move(*certificate)}, .needs_chain = usage == pkix_ee};
}

}  // namespace

std::optional<Kind> IndirectReference::likely_kind() const {
  if (openpgp) return Kind::openpgp;
  if (crl_scope || url.ends_with(".crl")) return Kind::crl;
  if (url.ends_with(".cer") || url.ends_with(".crt")) return Kind::x509;
  return std::nullopt;
}

void IndirectReference::check_content(ByteView content) const {
  if (content_hash && Fingerprint(sha256(content)) != *content_hash)
    throw refusal("its content does not have the SHA-256 hash that the record gives");
}

std::string IndirectReference::text() const {
  return !url.empty() ? url : "key " + to_upper(key_fingerprint.value_or(Fingerprint()).hex());
}

Payload read_payload(RrType type, ByteView rdata, KeyDecoding key) {
  if (type == RrType::openpgpkey) return read_pgp(rdata);
  if (type == RrType::smimea) return read_smimea(rdata);
  return read_cert(CertRdata::decode(rdata), key);
}

std::vector<Object> read_download(ByteView content) {
  return decode_any(content.subspan(has_pkix_prefix(content) ? prefix_size : 0), "its content");
}

}  // namespace certdir
