#include "net/endpoint.hpp"

#include <net/if.h>
#include <netdb.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/system/errno_blame.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

std::vector<Endpoint> resolve_server(const std::string& host, std::uint16_t port) {
  try {
    return ask_system_resolver(host, port);
  } catch (const Error& error) {
    throw remote_failure("cannot find the server {}: {}; give its IP address", excerpt(host), error.what());
  }
}

}  // namespace

std::vector<Endpoint> ask_system_resolver(const std::string& host, std::uint16_t port) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  errno = 0;
  const int status = getaddrinfo(host.c_str(), nullptr, &hints, &first);
  // Without a descriptor for /etc/hosts, the C library may say that the name is unknown.
  if (status == EAI_MEMORY || (status != 0 && is_shortage(errno)) || (status == EAI_SYSTEM && !is_fault_of_peer(errno)))
    throw local_failure("the system's resolver cannot run: {}", status == EAI_MEMORY ? "out of memory" : errno_text());
  if (status != 0) throw remote_failure("{}", gai_strerror(status));
  const Owned<addrinfo, freeaddrinfo> list(first);
  std::vector<Endpoint> endpoints;
  for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
    std::array<char, NI_MAXHOST> text{};
    if (getnameinfo(entry->ai_addr, entry->ai_addrlen, text.data(), text.size(), nullptr, 0, NI_NUMERICHOST) != 0)
      continue;
    if (const auto endpoint = Endpoint::parse_address(text.data(), port)) endpoints.push_back(*endpoint);
  }
  if (endpoints.empty()) throw remote_failure("it has no usable address");
  return endpoints;
}

std::optional<Endpoint> Endpoint::parse_address(std::string_view text, std::uint16_t port) {
  const std::size_t percent = text.find('%');
  if (percent == std::string_view::npos) {
    const auto address = IpAddress::parse(text);
    return address ? std::optional(Endpoint{*address, port}) : std::nullopt;
  }
  const std::size_t brackets = text.starts_with('[') && text.ends_with(']') ? 1 : 0;
  const auto address = IpAddress::parse(text.substr(brackets, percent - brackets));
  if (!address || address->is_v4() || text.starts_with('[') != text.ends_with(']')) return std::nullopt;
  const std::string interface(text.substr(percent + 1, text.size() - percent - 1 - brackets));
  const auto scope = parse_number(interface, 0xFFFFFFFF).value_or(if_nametoindex(interface.c_str()));
  if (scope == 0) throw input_error("there is no network interface {}; see ip link", excerpt(interface));
  return Endpoint{*address, port, static_cast<std::uint32_t>(scope)};
}

std::vector<Endpoint> Endpoint::resolve(std::string_view text, std::uint16_t default_port) {
  text = trim(text);
  if (const auto endpoint = parse_address(text, default_port)) return {*endpoint};
  const std::size_t colon = text.rfind(':');
  const std::string_view host = text.substr(0, colon);
  const auto port = static_cast<std::uint16_t>(
      colon == std::string_view::npos ? default_port : parse_number(text.substr(colon + 1), 65535).value_or(0));
  const auto endpoint = parse_address(host, port);
  const bool host_name =
      std::any_of(host.begin(), host.end(), is_letter) && host.find_first_of("[]:@/ ") == std::string_view::npos;
  if (port == 0 || (!endpoint && !host_name)) {
    throw input_error("{} is not a server address; write host, host:port or [IPv6]:port", excerpt(text));
  }
  return endpoint ? std::vector{*endpoint} : resolve_server(std::string(host), port);
}

std::string Endpoint::text() const {
  if (address.is_v4()) return fmt::format("{}:{}", address.text(), port);
  std::array<char, IF_NAMESIZE> interface {};
  if (scope == 0) return fmt::format("[{}]:{}", address.text(), port);
  return fmt::format("[{}%{}]:{}", address.text(),
                     if_indextoname(scope, interface.data()) != nullptr ? interface.data() : std::to_string(scope),
                     port);
}

template <typename Use>
Descriptor Endpoint::open_socket(int type, Use use) const {
  sockaddr_in v4{.sin_family = AF_INET, .sin_port = htons(port)};
  sockaddr_in6 v6{.sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_scope_id = scope};
  const bool is_v4 = address.is_v4();
  std::memcpy(is_v4 ? static_cast<void*>(&v4.sin_addr) : &v6.sin6_addr, address.bytes().data(), address.bytes().size());
  const auto* target = is_v4 ? reinterpret_cast<const sockaddr*>(&v4) : reinterpret_cast<const sockaddr*>(&v6);
  Descriptor opened(socket(target->sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  return opened && use(opened.get(), target, is_v4 ? sizeof v4 : sizeof v6) ? std::move(opened) : Descriptor();
}

Descriptor Endpoint::start_connecting(int type) const {
  return open_socket(type, [this](int fd, const sockaddr* target, socklen_t size) {
    if (connect(fd, target, size) == 0 || errno == EINPROGRESS) return true;
    errno = connect_error(errno, address.is_v4());
    return false;
  });
}

Descriptor Endpoint::start_listening() const {
  return open_socket(SOCK_STREAM, [this](int fd, const sockaddr* own, socklen_t size) {
    const int on = 1;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (!address.is_v4()) setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof on);
    return bind(fd, own, size) == 0 && listen(fd, SOMAXCONN) == 0;
  });
}

Endpoint Endpoint::of(const sockaddr& socket_address) {
  if (socket_address.sa_family == AF_INET) {
    const auto& v4 = reinterpret_cast<const sockaddr_in&>(socket_address);
    return {IpAddress::from_bytes({reinterpret_cast<const std::uint8_t*>(&v4.sin_addr), sizeof v4.sin_addr}).value(),
            ntohs(v4.sin_port)};
  }
  const auto& v6 = reinterpret_cast<const sockaddr_in6&>(socket_address);
  return {IpAddress::from_bytes(v6.sin6_addr.s6_addr).value(), ntohs(v6.sin6_port), v6.sin6_scope_id};
}

}  // namespace certdir
