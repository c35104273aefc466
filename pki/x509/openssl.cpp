#include "pki/x509/openssl.hpp"

#include <ctime>
#include <optional>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

std::string raw_text(const ASN1_STRING* string) { return std::string(as_text(string_bytes(string))); }

std::optional<AltName> decode_other_name(const OTHERNAME& other) {
  const int type = other.value->type;
  if (type != V_ASN1_UTF8STRING && type != V_ASN1_IA5STRING && type != V_ASN1_PRINTABLESTRING) return std::nullopt;
  const bool mailbox = OBJ_obj2nid(other.type_id) == NID_id_on_SmtpUTF8Mailbox;
  return AltName{mailbox ? AltName::Kind::email : AltName::Kind::text, raw_text(other.value->value.asn1_string)};
}

std::optional<AltName> decode_alt_name(const GENERAL_NAME& name) {
  switch (name.type) {
    case GEN_DNS: return AltName{AltName::Kind::dns, raw_text(name.d.dNSName)};
    case GEN_IPADD: return AltName{AltName::Kind::ip, raw_text(name.d.iPAddress)};
    case GEN_URI: return AltName{AltName::Kind::uri, raw_text(name.d.uniformResourceIdentifier)};
    case GEN_EMAIL: return AltName{AltName::Kind::email, raw_text(name.d.rfc822Name)};
    case GEN_OTHERNAME: return decode_other_name(*name.d.otherName);
    default: return std::nullopt;
  }
}

}  // namespace

std::string openssl_reason() {
  check_openssl_memory();
  const char* detail = nullptr;
  int flags = 0;
  const char* reason = ERR_reason_error_string(ERR_peek_last_error_data(&detail, &flags));
  if (reason == nullptr) return "no reason given";
  return (flags & ERR_TXT_STRING) != 0 && *detail != '\0' ? fmt::format("{}: {}", reason, detail) : reason;
}

ByteView extension_bytes(const STACK_OF(X509_EXTENSION) * extensions, int nid) {
  const int index = X509v3_get_ext_by_NID(extensions, nid, -1);
  return index < 0 ? ByteView() : string_bytes(X509_EXTENSION_get_data(X509v3_get_ext(extensions, index)));
}

bool has_unknown_critical(const STACK_OF(X509_EXTENSION) * extensions, std::initializer_list<int> known) {
  for (int i = -1; (i = X509v3_get_ext_by_critical(extensions, 1, i)) >= 0;) {
    if (!contains(known, OBJ_obj2nid(X509_EXTENSION_get_object(X509v3_get_ext(extensions, i))))) return true;
  }
  return false;
}

std::string string_text(const ASN1_STRING* string) {
  const int type = ASN1_STRING_type(string);
  if (type == V_ASN1_UTF8STRING || type == V_ASN1_PRINTABLESTRING || type == V_ASN1_IA5STRING) return raw_text(string);
  const OpensslScope scope;
  unsigned char* text = nullptr;
  const int size = ASN1_STRING_to_UTF8(&text, string);
  const Owned<unsigned char, free_memory> owner(text);
  return size < 0 ? raw_text(string) : std::string(text, text + size);
}

Time decode_time(const ASN1_TIME* time) {
  std::tm t{};
  if (time == nullptr || ASN1_TIME_to_tm(time, &t) != 1) throw input_error("it holds a date that does not exist");
  // timegm would take the C library's time zone lock, which all threads share.
  const std::chrono::sys_days day = std::chrono::year(t.tm_year + 1900) / (t.tm_mon + 1) / t.tm_mday;
  return day + Seconds(t.tm_hour * 3600 + t.tm_min * 60 + t.tm_sec);
}

std::vector<AltName> decode_alt_names(const GENERAL_NAMES* names) {
  std::vector<AltName> found;
  for (int i = 0; i < sk_GENERAL_NAME_num(names); ++i) {
    if (auto name = decode_alt_name(*sk_GENERAL_NAME_value(names, i))) found.push_back(std::move(*name));
  }
  return found;
}

std::vector<std::string> decode_access_urls(const STACK_OF(X509_EXTENSION) * extensions, int method) {
  const auto access = try_extension<AUTHORITY_INFO_ACCESS, AUTHORITY_INFO_ACCESS_free>(extensions, NID_info_access);
  std::vector<std::string> urls;
  for (int i = 0; i < sk_ACCESS_DESCRIPTION_num(access.get()); ++i) {
    const ACCESS_DESCRIPTION& entry = *sk_ACCESS_DESCRIPTION_value(access.get(), i);
    if (OBJ_obj2nid(entry.method) == method && entry.location->type == GEN_URI) {
      urls.push_back(string_text(entry.location->d.uniformResourceIdentifier));
    }
  }
  return urls;
}

std::string serial_text(const ASN1_INTEGER* number) {
  return (ASN1_STRING_type(number) == V_ASN1_NEG_INTEGER ? "-" : "") + to_upper(to_hex(string_bytes(number)));
}

}  // namespace certdir
