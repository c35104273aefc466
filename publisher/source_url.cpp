#include "publisher/source_url.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {

std::string source_scheme(std::string_view input) {
  const std::string_view scheme = input.substr(0, input.find("://"));
  const bool is_scheme =
      scheme != input && std::ranges::all_of(scheme, [](char c) { return is_letter(c) || is_digit(c) || c == '+'; });
  return is_scheme ? to_lower(scheme) : "";
}

std::string source_name(std::string_view url) {
  std::string name(url.substr(0, url.find_first_of("?#")));
  const std::size_t host = name.find("://") + 3, at = name.substr(0, name.find('/', host)).rfind('@');
  if (at != std::string::npos) name.erase(host, at + 1 - host);
  return printable(name);
}

}  // namespace certdir
