#include "dns/client/servers.hpp"

#include <algorithm>
#include <cstdlib>

#include "base/error.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/uri.hpp"

namespace certdir {
namespace {

std::vector<DnsServer> parse_tls(std::string_view authority) {
  constexpr std::uint16_t tls_port = 853;
  if (authority.ends_with('/')) authority.remove_suffix(1);
  const bool has_port = !Endpoint::parse_address(authority) && has_text(authority, ":");
  const std::string_view host = authority.substr(0, has_port ? authority.rfind(':') : authority.size());
  std::vector<DnsServer> servers;
  for (const Endpoint& endpoint : Endpoint::resolve(authority, tls_port)) {
    const bool is_address = Endpoint::parse_address(host).has_value();
    servers.push_back({DnsServer::Protocol::tls,
                       fmt::format("tls://{}{}", authority, is_address ? "" : " at " + endpoint.address.text()),
                       endpoint,
                       is_address ? endpoint.address.text()
                                  : std::string(host.substr(0, host.size() - (host.ends_with('.') ? 1 : 0)))});
  }
  return servers;
}

std::optional<Endpoint> parse_nameserver(std::string_view word) {
  const std::string text(word.substr(0, word.find_first_of("#;")));
  if (const auto v4 = IpAddress::parse_legacy_v4(text)) return Endpoint{*v4};
  try {
    return Endpoint::parse_address(text);
  } catch (const Error&) {
    return Endpoint::parse_address(text.substr(0, text.find('%')));  // an unknown interface is ignored
  }
}

}  // namespace

std::vector<DnsServer> DnsServer::parse(std::string_view text) {
  text = trim(text);
  if (starts_ignoring_case(text, "tls://")) return parse_tls(text.substr(6));
  if (const auto uri = has_text(text, "://") ? Uri::parse(text) : std::nullopt) {
    if (uri->scheme != "https" || !uri->is_web() || !uri->user.empty())
      throw input_error("{} is neither https://HOST/PATH nor tls://HOST[:PORT]", excerpt(text));
    // A provider may give its URL as the template of RFC 8484, which ends in {?dns}.
    const std::string url(text.substr(0, text.find('{')));
    return {{Protocol::https, has_text(uri->rest, "/") ? url : url + "/dns-query"}};
  }
  std::vector<DnsServer> servers;
  for (const Endpoint& endpoint : Endpoint::resolve(text)) servers.push_back(plain(endpoint));
  return servers;
}

DnsServers DnsServers::from_resolv_conf(std::string_view text) {
  constexpr std::size_t max_servers = 3;
  constexpr std::uint64_t longest_timeout = 30;
  DnsServers servers;
  bool needs_tcp = false;
  for (const std::string_view line : split(text, '\n')) {
    const std::vector<std::string_view> fields = words(line);
    if (fields.size() < 2 || is_space(line[0])) continue;
    const auto endpoint = fields[0] == "nameserver" ? parse_nameserver(fields[1]) : std::nullopt;
    if (endpoint && servers.list.size() < max_servers) servers.list.push_back(DnsServer::plain(*endpoint));
    if (fields[0] != "options") continue;
    for (const std::string_view option : fields) {
      const auto timeout = option.starts_with("timeout:") ? parse_number(option.substr(8), 0xFFFFFFFF) : std::nullopt;
      if (timeout) servers.patience = Seconds(std::clamp<std::uint64_t>(*timeout, 1, longest_timeout));
      needs_tcp = needs_tcp || option == "use-vc";
    }
  }
  if (servers.list.empty()) servers.list = DnsServer::parse("127.0.0.1");
  for (DnsServer& server : servers.list)
    server.protocol = needs_tcp ? DnsServer::Protocol::tcp : DnsServer::Protocol::plain;
  return servers;
}

DnsServers DnsServers::of_system() {
  const std::string path = resolv_conf_path;
  const char* options = std::getenv("RES_OPTIONS");
  const std::string text = is_readable(path) && !is_folder(path) ? read_text_file(path) : "";
  return from_resolv_conf(fmt::format("{}\noptions {}", text, options != nullptr ? options : ""));
}

std::string DnsServers::text() const {
  std::vector<std::string> names;
  names.reserve(list.size());
  for (const DnsServer& server : list) names.push_back(server.name);
  return join(names, ", ");
}

}  // namespace certdir
