#include "base/endpoint.hpp"

#include <netdb.h>

#include <algorithm>
#include <array>

#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

std::vector<Endpoint> resolve_host(const std::string& host, std::uint16_t port) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  if (const int status = getaddrinfo(host.c_str(), nullptr, &hints, &first); status != 0) {
    throw failure("cannot find the server {}: {}; give its IP address", excerpt(host), gai_strerror(status));
  }
  const Owned<addrinfo, freeaddrinfo> list(first);
  std::vector<Endpoint> endpoints;
  for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
    std::array<char, NI_MAXHOST> text{};
    if (getnameinfo(entry->ai_addr, entry->ai_addrlen, text.data(), text.size(), nullptr, 0, NI_NUMERICHOST) != 0) {
      continue;
    }
    if (const auto address = IpAddress::parse(text.data())) endpoints.push_back({*address, port});
  }
  if (endpoints.empty()) throw failure("the server {} has no usable address; give its IP address", excerpt(host));
  return endpoints;
}

}  // namespace

std::vector<Endpoint> Endpoint::resolve(std::string_view text) {
  text = trim(text);
  if (const auto address = IpAddress::parse(text)) return {{*address}};
  const std::size_t colon = text.rfind(':');
  const std::string_view host = text.substr(0, colon);
  const auto port = colon == std::string_view::npos ? 53 : parse_number(text.substr(colon + 1), 65535).value_or(0);
  const auto address = IpAddress::parse(host);
  const bool host_name =
      std::any_of(host.begin(), host.end(), is_letter) && host.find_first_of("[]:@/ ") == std::string_view::npos;
  if (port == 0 || (!address && !host_name)) {
    throw input_error("{} is not a server address; write host, host:port or [IPv6]:port", excerpt(text));
  }
  if (address) return {{*address, static_cast<std::uint16_t>(port)}};
  return resolve_host(std::string(host), static_cast<std::uint16_t>(port));
}

std::string Endpoint::text() const {
  return address.is_v4() ? fmt::format("{}:{}", address.text(), port) : fmt::format("[{}]:{}", address.text(), port);
}

}  // namespace certdir
