#include "serve/listener.hpp"

#include <sys/socket.h>

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/uri.hpp"

namespace certdir {

AddressRange AddressRange::parse(std::string_view text) {
  const std::size_t slash = text.find('/');
  const auto first = IpAddress::parse(text.substr(0, slash));
  const std::size_t all_bits = first ? 8 * first->bytes().size() : 0;
  const auto bits = slash == std::string_view::npos ? all_bits : parse_number(text.substr(slash + 1), all_bits);
  if (!first || !bits) throw input_error("{} is not a network such as 192.0.2.0/24 or 2001:db8::/32", excerpt(text));
  return {*first, *bits};
}

bool AccessRules::admits(const IpAddress& peer) const {
  return peer.is_loopback() ||
         std::ranges::any_of(allowed, [&](const AddressRange& range) { return peer.within(range.first, range.bits); });
}

void probe_for_hang_up(int socket) { send(socket, "", 1, MSG_OOB | MSG_NOSIGNAL | MSG_DONTWAIT); }

Listener Listener::parse(std::string_view url) {
  constexpr std::uint16_t ldap_port = 3389, hkp_port = 11371;
  const std::optional<Uri> uri = Uri::parse(url.substr(0, url.size() - (url.ends_with('/') ? 1 : 0)));
  if (uri && (uri->scheme == "ldap" || uri->scheme == "http") && uri->user.empty()) {
    const bool is_ldap = uri->scheme == "ldap";
    const auto address = IpAddress::parse(equal_ignoring_case(uri->host, "localhost") ? "127.0.0.1" : uri->host);
    std::optional<std::uint64_t> port = is_ldap ? ldap_port : hkp_port;
    if (!uri->rest.empty()) port = uri->rest[0] == ':' ? parse_number(uri->rest.substr(1), 65535) : std::nullopt;
    if (address && port)
      return {is_ldap ? Protocol::ldap : Protocol::http, {*address, static_cast<std::uint16_t>(*port)}};
  }
  throw input_error(
      "{} is neither ldap://ADDRESS:PORT nor http://ADDRESS:PORT with an IP address; for TLS, put a proxy in front",
      excerpt(url));
}

void Listener::open() {
  socket = endpoint.start_listening();
  sockaddr_storage own{};
  socklen_t size = sizeof own;
  if (!socket || getsockname(socket.get(), reinterpret_cast<sockaddr*>(&own), &size) != 0) {
    const std::string cause = errno_text();
    throw local_failure("cannot listen on {}: {}; stop what uses it, or give another --listen", url(), cause);
  }
  endpoint = Endpoint::of(reinterpret_cast<const sockaddr&>(own));
}

std::string Listener::url() const {
  return fmt::format("{}://{}", protocol == Protocol::ldap ? "ldap" : "http", endpoint.text());
}

}  // namespace certdir
