#include "net/ip_address.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <array>

#include "base/text.hpp"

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

std::optional<IpAddress> IpAddress::parse_legacy_v4(const std::string& text) {
  in_addr address{};
  if (inet_aton(text.c_str(), &address) == 0) return std::nullopt;
  return IpAddress({reinterpret_cast<const std::uint8_t*>(&address), sizeof address});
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
  return within(parse(network).value(), bits);
}

bool IpAddress::within(const IpAddress& network, std::size_t bits) const {
  const Bytes& first = network.bytes_;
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

}  // namespace certdir
