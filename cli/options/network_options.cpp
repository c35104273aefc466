#include "cli/options/network_options.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/uri.hpp"
#include "cli/options/common_options.hpp"
#include "pki/input/input_reader.hpp"

namespace certdir {
namespace {

std::string read_server_cas(const Arguments& arguments) {
  if (!arguments.has("server-ca")) return "";
  const Contents contents = read_inputs(arguments.values("server-ca"), read_decode_options(arguments));
  contents.throw_first_error();
  std::string pem;
  for (const Certificate& certificate : objects_of<Certificate>(contents)) pem += certificate.pem();
  if (pem.empty()) throw input_error("--server-ca: {} holds no certificate", arguments.required("server-ca"));
  return pem;
}

/// The URL may hold a password, so no message quotes it.
std::string parse_proxy(const std::string& text) {
  const auto uri = Uri::parse(text);
  if (!uri || uri->host.empty() || !contains(std::array{"http", "https", "socks5h"}, uri->scheme))
    throw input_error("write it as http://HOST:PORT, https://HOST:PORT or socks5h://HOST:PORT");
  return text;
}

}  // namespace

std::vector<Option> network_options() {
  using Form = Option::Form;
  return {{"server", "ADDR",
           "a DNS server: HOST[:PORT], tls://HOST[:PORT] or https://HOST/PATH (default: the system's)", Form::list},
          {"server-ca", "FILE", "the CAs of tls:// and https:// servers (default: the system's)", Form::path_list},
          {"proxy", "URL", "fetch URLs through this proxy"},
          {"allow-private-urls", "", "follow URLs to loopback, private and link-local addresses too"},
          {"timeout", "SECONDS", "for all the work on one identity (default: 10)"},
          {"verbose,v", "", "show each question and URL, with its server, time and outcome"}};
}

DnsServers read_servers(const Arguments& arguments) {
  DnsServers servers = arguments.has("server") ? DnsServers() : DnsServers::of_system();
  for (const std::string& text : arguments.values("server"))
    append(servers.list, with_place("--server", [&] { return DnsServer::parse(text); }));
  const auto differs = [&](const DnsServer& server) { return server.is_encrypted() != servers.are_encrypted(); };
  if (std::ranges::any_of(servers.list, differs))
    throw input_error(
        "--server: with encrypted and plain servers together, questions could go out in clear text; give one kind");
  if (arguments.on_command_line("server-ca") && !servers.are_encrypted())
    throw input_error("--server-ca needs a --server that starts with tls:// or https://");
  servers.ca_pem = read_server_cas(arguments);
  return servers;
}

WebRoute read_web_route(const Arguments& arguments) {
  return {{arguments.has("allow-private-urls")}, arguments.parsed("proxy", parse_proxy).value_or("")};
}

}  // namespace certdir
