#include "dns/host_name.hpp"

#include <idn2.h>

#include <algorithm>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

bool all_ascii(std::string_view text) { return std::all_of(text.begin(), text.end(), is_ascii); }

/// The underscore is not legal in a host name, but service names and real certificates have it.
bool is_host_character(char c) { return is_letter(c) || is_digit(c) || c == '-' || c == '_' || c == '.'; }

std::string to_ascii(std::string_view text) {
  // libidn2 would stop at a NUL, so text with control characters is not converted. The caller then rejects it.
  if (all_ascii(text) || std::any_of(text.begin(), text.end(), is_control)) return to_lower(text);
  char* converted = nullptr;
  const int status = idn2_to_ascii_8z(std::string(text).c_str(), &converted, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL);
  const Owned<char, idn2_free> owner(converted);
  if (status == IDN2_MALLOC) throw local_failure("libidn2 ran out of memory");
  if (status != IDN2_OK) {
    throw input_error("{} is not an international domain name: {}", excerpt(text), idn2_strerror(status));
  }
  return converted;
}

}  // namespace

Name parse_host_name(std::string_view text) {
  const bool wildcard = text.starts_with("*.");
  const std::string ascii = to_ascii(text.substr(wildcard ? 2 : 0));
  if (ascii.empty() || ascii == "." || !std::all_of(ascii.begin(), ascii.end(), is_host_character)) {
    throw input_error("{} is not a host name, which has only letters, digits, hyphens and dots", excerpt(text));
  }
  const Name name = Name::parse(ascii);
  return wildcard ? name.child("*") : name;
}

Name parse_typed_name(std::string_view text) {
  text = trim(text);
  if (!all_ascii(text)) return parse_host_name(text);
  if (!std::all_of(text.begin(), text.end(), is_graphic) || text.find_first_of("@:") != std::string_view::npos) {
    throw input_error("{} is not a DNS name; write one such as example.org, with \\DDD for odd bytes", excerpt(text));
  }
  return Name::parse(text).lowered();
}

std::string unicode_host_text(const Name& name) {
  char* converted = nullptr;
  const int status = idn2_to_unicode_8z8z(name.host_text().c_str(), &converted, 0);
  const Owned<char, idn2_free> owner(converted);
  if (status == IDN2_MALLOC) throw local_failure("libidn2 ran out of memory");
  return status == IDN2_OK ? converted : name.host_text();
}

Name reverse_name(const IpAddress& address) {
  Name name = Name::parse(address.is_v4() ? "in-addr.arpa" : "ip6.arpa");
  if (address.is_v4()) {
    for (const std::uint8_t byte : address.bytes()) name = name.child(std::to_string(byte));
  } else {
    for (const char digit : to_hex(address.bytes())) name = name.child({&digit, 1});
  }
  return name;
}

std::string idn_library_version() { return fmt::format("libidn2 {}", idn2_check_version(nullptr)); }

}  // namespace certdir
