#include "mapping/dns_uri.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/record.hpp"
#include "net/uri.hpp"

namespace certdir {
namespace {

bool asks_for_cert(std::string_view query) {
  bool cert = true;  // the default type in RFC 4501 is A, but here only CERT can be meant
  for (const std::string_view element : split(query, ';')) {
    if (starts_ignoring_case(element, "type="))
      cert = cert && (parse_type(element.substr(5)) == RrType::cert || element.substr(5) == "37");
    if (starts_ignoring_case(element, "class="))
      cert = cert && (parse_class(element.substr(6)) == RrClass::in || element.substr(6) == "1");
  }
  return cert;
}

}  // namespace

std::optional<Name> dns_uri_name(std::string_view url) {
  const auto uri = Uri::parse(url);
  if (!uri || uri->scheme != "dns") return std::nullopt;
  std::string_view rest = uri->rest;
  if (uri->has_authority) rest.remove_prefix(std::min(rest.find('/'), rest.size() - 1) + 1);
  const std::size_t mark = std::min(rest.find('?'), rest.size());
  if (mark < rest.size() && !asks_for_cert(rest.substr(mark + 1))) return std::nullopt;
  try {
    return Name::parse(percent_decode(rest.substr(0, mark))).lowered();
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace certdir
