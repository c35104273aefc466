#include "base/ip_address.hpp"

#include <arpa/inet.h>
#include <netdb.h>

#include <algorithm>
#include <array>

#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

struct Network {
  std::string_view first;
  std::size_t bits;
};

// The ranges of the special-purpose registries (RFC 6890) that are not globally reachable, and multicast.
constexpr std::array<Network, 17> special_networks{{{"0.0.0.0", 8},
                                                    {"10.0.0.0", 8},
                                                    {"100.64.0.0", 10},
                                                    {"127.0.0.0", 8},
                                                    {"169.254.0.0", 16},
                                                    {"172.16.0.0", 12},
                                                    {"192.0.0.0", 24},
                                                    {"192.0.2.0", 24},
                                                    {"192.88.99.0", 24},
                                                    {"192.168.0.0", 16},
                                                    {"198.18.0.0", 15},
                                                    {"198.51.100.0", 24},
                                                    {"203.0.113.0", 24},
                                                    {"224.0.0.0", 3},
                                                    {"2001::", 23},
                                                    {"2001:db8::", 32},
                                                    {"3fff::", 20}}};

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

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  if (text.starts_with('[') && text.ends_with(']')) text = text.substr(1, text.size() - 2);
  if (!std::all_of(text.begin(), text.end(), is_graphic)) return std::nullopt;
  const std::string terminated(text);
  std::array<std::uint8_t, 16> bytes{};
  if (inet_pton(AF_INET, terminated.c_str(), bytes.data()) == 1) return IpAddress(ByteView(bytes).first(4));
  if (inet_pton(AF_INET6, terminated.c_str(), bytes.data()) == 1) return IpAddress(bytes);
  return std::nullopt;
}

std::optional<IpAddress> IpAddress::from_bytes(ByteView bytes) {
  if (bytes.size() != 4 && bytes.size() != 16) return std::nullopt;
  return IpAddress(bytes);
}

std::string IpAddress::text() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  return inet_ntop(is_v4() ? AF_INET : AF_INET6, bytes_.data(), text.data(), text.size());
}

bool IpAddress::within(std::string_view network, std::size_t bits) const {
  const Bytes first = parse(network).value().bytes_;
  if (first.size() != bytes_.size()) return false;
  for (std::size_t bit = 0; bit < bits; ++bit) {
    if (((first[bit / 8] ^ bytes_[bit / 8]) & (0x80 >> bit % 8)) != 0) return false;
  }
  return true;
}

bool IpAddress::is_public() const {
  const auto wrapped = [this](std::size_t offset) { return IpAddress(ByteView(bytes_).subspan(offset, 4)); };
  if (within("::ffff:0:0", 96) || within("64:ff9b::", 96)) return wrapped(12).is_public();
  if (within("2002::", 16)) return wrapped(2).is_public();
  if (!is_v4() && !within("2000::", 3)) return false;
  return std::none_of(special_networks.begin(), special_networks.end(),
                      [this](const Network& network) { return within(network.first, network.bits); });
}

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
