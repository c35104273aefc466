#include "serve/server.hpp"

#include <algorithm>
#include <thread>

#include "serve/http/http_server.hpp"
#include "serve/ldap/ldap_server.hpp"

namespace certdir {
namespace {

AccessRules read_access_rules(const Settings& settings) {
  AccessRules access{{}, settings.values("http-host")};
  for (const std::string& text : settings.values("allow"))
    access.allowed.push_back(with_place("--allow", [&] { return AddressRange::parse(text); }));
  return access;
}

std::vector<Listener> read_listeners(const Settings& settings) {
  const std::vector<std::string> defaults{"ldap://127.0.0.1:3389", "http://127.0.0.1:11371"};
  std::vector<Listener> listeners;
  for (const std::string& url : settings.has("listen") ? settings.values("listen") : defaults) {
    listeners.push_back(with_place("--listen", [&] { return Listener::parse(url); }));
    if (!listeners.back().endpoint.address.is_loopback() && !settings.has("allow"))
      throw input_error("--listen: {} reaches beyond this machine; name the networks that may use it with --allow",
                        url);
  }
  return listeners;
}

}  // namespace

std::vector<Option> service_options() {
  using Form = Option::Form;
  return {
      {"listen", "URL", "ldap://ADDRESS:PORT or http://ADDRESS:PORT (default: ports 3389 and 11371 of 127.0.0.1)",
       Form::list},
      {"allow", "CIDR", "a network beyond loopback that may connect", Form::list},
      {"http-host", "NAME", "a host name by which HTTP clients call the service", Form::list},
      {"prefix-search", "", "LDAP: take a prefix that is a whole address for that address, as Outlook and gpgsm need"}};
}

Server::Server(const Settings& settings, ServiceLog& log)
    : access_(read_access_rules(settings)),
      listeners_(read_listeners(settings)),
      activity_(log),
      verdicts_(settings, activity_) {
  for (Listener& listener : listeners_) listener.open();
  for (Listener& listener : listeners_) {
    urls_.push_back(listener.url());
    servers_.push_back(
        listener.protocol == Listener::Protocol::ldap
            ? make_ldap_server(std::move(listener.socket), access_, verdicts_, activity_, settings.has("prefix-search"))
            : make_http_server(std::move(listener.socket), {access_, verdicts_, activity_}));
  }
}

bool Server::is_broken() const { return std::ranges::any_of(servers_, &ProtocolServer::is_broken); }

void Server::finish() {
  for (const auto& server : servers_) server->stop_accepting();
  while (std::ranges::any_of(servers_, &ProtocolServer::has_requests_in_flight))
    std::this_thread::sleep_for(Milliseconds(10));
}

}  // namespace certdir
