#include "pki/x509/distinguished_name.hpp"

#include <algorithm>
#include <array>

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {
namespace {

using OwnedName = Owned<X509_NAME, X509_NAME_free>;

/// Makes OpenSSL cache the name's canonical form now. It would otherwise do so at the first comparison, which is not
/// safe once threads share the name.
DistinguishedName canonicalized(OwnedName name) {
  const OpensslScope scope;
  if (i2d_X509_NAME(name.get(), nullptr) < 0) throw input_error("the DN is not valid UTF-8");
  return DistinguishedName(std::shared_ptr<const X509_NAME>(name.release(), X509_NAME_free));
}

int attribute_nid(std::string_view type) {
  // These short names, which include the ones that Windows prints, are accepted in upper or lower case.
  static constexpr std::array<std::pair<std::string_view, int>, 17> aliases{{{"CN", NID_commonName},
                                                                             {"C", NID_countryName},
                                                                             {"O", NID_organizationName},
                                                                             {"OU", NID_organizationalUnitName},
                                                                             {"L", NID_localityName},
                                                                             {"ST", NID_stateOrProvinceName},
                                                                             {"S", NID_stateOrProvinceName},
                                                                             {"DC", NID_domainComponent},
                                                                             {"UID", NID_userId},
                                                                             {"SN", NID_surname},
                                                                             {"GN", NID_givenName},
                                                                             {"TITLE", NID_title},
                                                                             {"STREET", NID_streetAddress},
                                                                             {"SERIALNUMBER", NID_serialNumber},
                                                                             {"E", NID_pkcs9_emailAddress},
                                                                             {"EMAIL", NID_pkcs9_emailAddress},
                                                                             {"EMAILADDRESS", NID_pkcs9_emailAddress}}};
  for (const auto& [alias, nid] : aliases) {
    if (equal_ignoring_case(alias, type)) return nid;
  }
  return NID_undef;
}

/// Whether `text` starts with "TYPE=". A separator that is not followed by "TYPE=" is part of a value, as in
/// "O=Example, Inc.".
bool starts_attribute(std::string_view text) {
  const std::string_view type = trim(text.substr(0, text.find('=')));
  if (!has_text(text, "=") || type.empty()) return false;
  if (std::ranges::all_of(type, [](char c) { return is_letter(c) || is_digit(c) || c == '.'; })) return true;
  const OpensslScope scope;
  return has_text(type, "-") && OBJ_txt2nid(std::string(type).c_str()) != NID_undef;
}

/// Takes a value from the front of `text`, up to the separator or the '+' that ends it.
std::string take_value(std::string_view& text, char separator) {
  std::string value;
  for (bool quoted = false; !text.empty();) {
    const char c = text[0];
    const std::string_view rest = text.substr(1);
    if (!quoted && (c == separator || c == '+') && (starts_attribute(rest) || (c == separator && rest.empty()))) break;
    text = rest;
    if (c == '"') {
      quoted = !quoted;
    } else if (c != '\\' || text.empty()) {
      value += c;
    } else {
      const auto byte = from_hex(text.substr(0, 2)).value_or(Bytes());
      value += byte.empty() ? text[0] : static_cast<char>(byte[0]);
      text.remove_prefix(byte.empty() ? 1 : 2);
    }
  }
  return std::string(trim(value));
}

/// RFC 4514 writes a value of an unknown type as "#" and its DER in hex.
Owned<ASN1_STRING, ASN1_STRING_free> decode_hex_value(std::string_view value) {
  const auto der = value.starts_with('#') ? from_hex(value.substr(1)) : std::nullopt;
  return der && !der->empty() ? decode_der<ASN1_STRING, d2i_ASN1_PRINTABLE, ASN1_STRING_free>(*der) : nullptr;
}

/// Adds an attribute of `type` to `name`, and consumes its value from the front of `text`.
void add_attribute(X509_NAME* name, std::string_view type, std::string_view& text, char separator,
                   bool joins_previous) {
  const OpensslScope scope;
  const int nid = attribute_nid(type);
  const Owned<ASN1_OBJECT, ASN1_OBJECT_free> object(nid != NID_undef ? OBJ_nid2obj(nid)
                                                                     : OBJ_txt2obj(std::string(type).c_str(), 0));
  if (!object) throw input_error("{} is not an attribute of a DN, such as CN, O or DC", excerpt(type));
  const bool in_hex = trim(text).starts_with('#');
  const std::string value = take_value(text, separator);
  if (value.empty()) throw input_error("{} has no value in the DN", excerpt(type));
  const auto add = [&](int string_type, ByteView bytes) {
    return X509_NAME_add_entry_by_OBJ(name, object.get(), string_type, bytes.data(), static_cast<int>(bytes.size()), -1,
                                      joins_previous ? -1 : 0) == 1;
  };
  if (const auto decoded = in_hex ? decode_hex_value(value) : nullptr) {
    must(add(ASN1_STRING_type(decoded.get()), string_bytes(decoded.get())));
  } else {
    // First let OpenSSL pick the attribute's own string type, which matters for numeric strings. OpenSSL refuses some
    // values that CAs do issue, so fall back to UTF8String.
    must(add(MBSTRING_UTF8, as_bytes(value)) || add(V_ASN1_UTF8STRING, as_bytes(value)));
  }
}

/// Formats one attribute. X509_NAME_print_ex is not used because it fails on a value that is not valid text.
void append_attribute(std::string& text, const X509_NAME_ENTRY* entry) {
  const ASN1_OBJECT* object = X509_NAME_ENTRY_get_object(entry);
  if (const int nid = OBJ_obj2nid(object); nid != NID_undef) {
    text += nid == NID_uniqueIdentifier ? OBJ_nid2ln(nid) : OBJ_nid2sn(nid);  // its short name would read as UID
  } else {
    std::string oid(static_cast<std::size_t>(std::max(OBJ_obj2txt(nullptr, 0, object, 1), 0)), '?');
    OBJ_obj2txt(oid.data(), static_cast<int>(oid.size()) + 1, object, 1);
    text += oid;
  }
  text += '=';
  const std::string value = string_text(X509_NAME_ENTRY_get_data(entry));
  if (value.starts_with('#')) text += '\\';
  for (const char c : value) {
    if (c == ',' || c == '+' || c == '"' || c == '\\' || c == '<' || c == '>' || c == ';') text += '\\';
    text += c;
  }
}

/// Whether entry `index` is in the same multi-valued RDN as the entry after it.
bool joins_next(const X509_NAME* name, int index) {
  const X509_NAME_ENTRY* next = X509_NAME_get_entry(name, index + 1);
  return next != nullptr && X509_NAME_ENTRY_set(next) == X509_NAME_ENTRY_set(X509_NAME_get_entry(name, index));
}

}  // namespace

DistinguishedName DistinguishedName::from_der(ByteView der) {
  OwnedName name = decode_der<X509_NAME, d2i_X509_NAME, X509_NAME_free>(der);
  if (!name) throw input_error("a DN is damaged");
  return canonicalized(std::move(name));
}

DistinguishedName DistinguishedName::parse(std::string_view text) {
  for (const std::string_view label : {"subject=", "issuer="}) {
    if (starts_ignoring_case(text, label)) text = trim(text.substr(label.size()));
  }
  const char separator = text.starts_with('/') ? '/' : ',';
  if (separator == '/') text.remove_prefix(1);
  if (!starts_attribute(text)) throw input_error("{} is not a DN; write CN=Name,DC=example,DC=org", excerpt(text));
  OwnedName name(must(X509_NAME_new()));
  for (bool joined = false; !text.empty();) {
    const std::string_view type = trim(text.substr(0, text.find('=')));
    text.remove_prefix(text.find('=') + 1);
    add_attribute(name.get(), type, text, separator, joined);
    joined = text.starts_with('+');
    if (!text.empty()) text.remove_prefix(1);
  }
  const DistinguishedName as_typed = canonicalized(std::move(name));
  return separator == '/' ? as_typed : as_typed.reversed();
}

std::string DistinguishedName::text() const {
  std::string text;
  for (int i = X509_NAME_entry_count(name_.get()) - 1; i >= 0; --i) {
    if (!text.empty()) text += joins_next(name_.get(), i) ? '+' : ',';
    append_attribute(text, X509_NAME_get_entry(name_.get(), i));
  }
  return text;
}

std::string DistinguishedName::hash() const {
  int ok = 0;
  const unsigned long value = X509_NAME_hash_ex(name_.get(), nullptr, nullptr, &ok);
  if (ok != 1) throw local_failure("OpenSSL cannot hash a DN: {}", openssl_reason());
  return fmt::format("{:08x}", value);
}

DistinguishedName DistinguishedName::reversed() const {
  OwnedName name(must(X509_NAME_new()));
  for (int i = X509_NAME_entry_count(name_.get()) - 1; i >= 0; --i) {
    must(X509_NAME_add_entry(name.get(), X509_NAME_get_entry(name_.get(), i), -1, joins_next(name_.get(), i) ? -1 : 0));
  }
  return canonicalized(std::move(name));
}

bool DistinguishedName::empty() const { return X509_NAME_entry_count(name_.get()) == 0; }

std::vector<std::string> DistinguishedName::values(int nid) const {
  std::vector<std::string> found;
  for (int i = -1; (i = X509_NAME_get_index_by_NID(name_.get(), nid, i)) >= 0;) {
    found.push_back(string_text(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(name_.get(), i))));
  }
  return found;
}

std::vector<std::string> DistinguishedName::common_names() const { return values(NID_commonName); }
std::vector<std::string> DistinguishedName::email_addresses() const { return values(NID_pkcs9_emailAddress); }

std::vector<std::string> DistinguishedName::domain_components() const {
  std::vector<std::string> components = values(NID_domainComponent);
  if (components.empty()) return components;
  // RFC 2247 encodes the root first. A name whose CN comes before its DCs was typed leaf first.
  const int common_name = X509_NAME_get_index_by_NID(name_.get(), NID_commonName, -1);
  const bool leaf_first =
      common_name >= 0 && common_name < X509_NAME_get_index_by_NID(name_.get(), NID_domainComponent, -1);
  if (!leaf_first) std::reverse(components.begin(), components.end());
  return components;
}

bool DistinguishedName::operator==(const DistinguishedName& other) const {
  return X509_NAME_cmp(name_.get(), other.name_.get()) == 0;
}

bool DistinguishedName::operator<(const DistinguishedName& other) const {
  return X509_NAME_cmp(name_.get(), other.name_.get()) < 0;
}

}  // namespace certdir
