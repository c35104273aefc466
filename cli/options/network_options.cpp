#include "cli/options/network_options.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/uri.hpp"
#include "cli/options/common_options.hpp"
#include "cli/output/console.hpp"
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

/// A server whose address cannot be found is skipped like any other that is down, as long as one remains.
std::vector<DnsServer> read_named_servers(const Arguments& arguments) {
  std::vector<DnsServer> servers;
  std::vector<std::string> not_found;
  for (const std::string& text : arguments.values("server")) {
    try {
      append(servers, with_place("--server", [&] { return DnsServer::parse(text); }));
    } catch (const Error& error) {
      if (error.code() != ExitCode::failure) throw;
      not_found.emplace_back(error.what());
    }
  }
  if (servers.empty()) throw failure("{}", join(not_found, ". "));
  for (const std::string& message : not_found) print_warning(message);
  return servers;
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
  DnsServers servers = arguments.has("server") ? DnsServers{read_named_servers(arguments)} : DnsServers::of_system();
  const auto differs = [&](const std::string& text) { return has_text(text, "://") != servers.are_encrypted(); };
  if (std::ranges::any_of(arguments.values("server"), differs))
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
