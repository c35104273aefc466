#include "net/uri.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "net/ip_address.hpp"

namespace certdir {
namespace {

bool is_scheme(std::string_view text) {
  const auto allowed = [](char c) { return is_letter(c) || is_digit(c) || c == '+' || c == '-' || c == '.'; };
  return !text.empty() && is_letter(text[0]) && std::all_of(text.begin(), text.end(), allowed);
}

}  // namespace

std::optional<Uri> Uri::parse(std::string_view text) {
  const std::size_t colon = text.find(':');
  const bool clean = std::none_of(text.begin(), text.end(), [](char c) { return c == ' ' || is_control(c); });
  if (colon == std::string_view::npos || !is_scheme(text.substr(0, colon)) || !clean) return std::nullopt;
  Uri uri{to_lower(text.substr(0, colon))};
  text.remove_prefix(colon + 1);
  uri.has_authority = text.starts_with("//");
  if (uri.has_authority) text.remove_prefix(2);
  // These schemes name a domain without the two slashes.
  if (uri.has_authority || uri.scheme == "sip" || uri.scheme == "sips" || uri.scheme == "xmpp" ||
      uri.scheme == "mailto") {
    std::string_view authority = text.substr(0, text.find_first_of(uri.has_authority ? "/?#" : "/?#;"));
    uri.user = authority.substr(0, authority.rfind('@') + 1);
    authority.remove_prefix(uri.user.size());
    uri.host = authority.substr(0, authority.starts_with('[') ? authority.find(']') + 1 : authority.find(':'));
    text.remove_prefix(uri.user.size() + uri.host.size());
  }
  uri.rest = text;
  return uri;
}

std::optional<Uri> Uri::parse_lenient(std::string_view text) { return parse(percent_encode(trim(text))); }

std::string Uri::text() const { return scheme + (has_authority ? "://" : ":") + user + host + rest; }

bool Uri::operator==(const Uri& other) const {
  const auto path = [](const Uri& uri) { return std::string_view(uri.rest).substr(uri.rest == "/" ? 1 : 0); };
  return scheme == other.scheme && user == other.user && equal_ignoring_case(host, other.host) &&
         path(*this) == path(other);
}

bool Uri::is_loopback() const {
  const auto address = IpAddress::parse(host);
  return address ? address->is_loopback() : equal_ignoring_case(host, "localhost");
}

}  // namespace certdir
