#include "tests/support/servers.hpp"

#include <sys/socket.h>

#include "base/text.hpp"
#include "tests/support/mocks.hpp"

namespace certdir::test {
namespace {

struct Setup {
  const std::string& folder;
  int port;
  const std::vector<Zone>& zones;
  const ServerOptions& options;
};

std::string knot_config(const Setup& s) {
  std::string text = fmt::format(
      "server:\n  rundir: {0}\n  listen: 127.0.0.1@{1}\n  udp-workers: 1\n  tcp-workers: 1\n  background-workers: 1\n"
      "database:\n  storage: {0}\n",
      s.folder, s.port);
  const bool keyed = !s.options.secret.empty();
  if (keyed)
    text +=
        fmt::format("key:\n  - id: update\n    algorithm: {}\n    secret: {}\n", s.options.algorithm, s.options.secret);
  text += keyed ? "acl:\n  - id: allowed\n    key: update\n    action: [transfer, update]\n"
                : "acl:\n  - id: allowed\n    address: 127.0.0.1\n    action: transfer\n";
  if (!s.options.update_types.empty()) text += fmt::format("    update-type: [{}]\n", s.options.update_types);
  if (s.options.peer_port != 0)
    text += fmt::format("remote:\n  - id: peer\n    address: 127.0.0.1@{}\n", s.options.peer_port);
  text += "zone:\n";
  for (const Zone& zone : s.zones) {
    text += fmt::format("  - domain: {0}\n    file: {1}/{0}.zone\n    acl: allowed\n    dnssec-signing: {2}\n",
                        zone.name, s.folder, s.options.sign);
    if (s.options.peer_port != 0) text += "    notify: peer\n";
  }
  return text;
}

std::string bind_config(const Setup& s) {
  const bool notifies = s.options.peer_port != 0;
  std::string text = fmt::format(
      "options {{ directory \"{0}\"; pid-file none; session-keyfile none; listen-on port {1} {{ 127.0.0.1; }};\n"
      "listen-on-v6 {{ none; }}; recursion no; dnssec-validation no; notify {2}; notify-delay 0; }};\ncontrols {{ "
      "}};\n",
      s.folder, s.port,
      notifies ? fmt::format("explicit; also-notify {{ 127.0.0.1 port {}; }}", s.options.peer_port) : "no");
  const bool keyed = !s.options.secret.empty();
  if (keyed)
    text += fmt::format("key update {{ algorithm {}; secret \"{}\"; }};\n", s.options.algorithm, s.options.secret);
  for (const Zone& zone : s.zones) {
    text += fmt::format("zone \"{0}\" {{ type primary; file \"{0}.zone\"; {1} {2} }};\n", zone.name,
                        keyed ? "allow-update { key update; }; allow-transfer { key update; };" : "",
                        s.options.sign ? "dnssec-policy default; inline-signing no;" : "");
  }
  return text;
}

std::string nsd_config(const Setup& s) {
  std::string text = fmt::format(
      "server:\n  ip-address: 127.0.0.1@{1}\n  username: \"\"\n  zonesdir: {0}\n  database: \"\"\n  pidfile: \"\"\n"
      "  zonelistfile: {0}/list\n  xfrdfile: {0}/state\n  xfrdir: {0}\n  rrl-ratelimit: 0\n  xfrd-reload-timeout: 0\n"
      "remote-control:\n  control-enable: no\n",
      s.folder, s.port);
  if (!s.options.secret.empty())
    text += fmt::format("key:\n  name: update\n  algorithm: {}\n  secret: {}\n", s.options.algorithm, s.options.secret);
  for (const Zone& zone : s.zones) {
    text += fmt::format("zone:\n  name: {}\n", zone.name);
    text +=
        s.options.peer_port == 0
            ? fmt::format("  zonefile: {}.zone\n{}", zone.name,
                          s.options.secret.empty() ? "" : "  provide-xfr: 127.0.0.1 update\n")
            : fmt::format("  allow-notify: 127.0.0.1 NOKEY\n  request-xfr: 127.0.0.1@{} update\n", s.options.peer_port);
  }
  return text;
}

}  // namespace

int free_port() {
  // The ports lie below those that the kernel hands to clients. Tests run side by side, so each process claims a block
  // of them, by listening on the first port of that block.
  constexpr int block_size = 500;
  static int block = 10'000, next = 0;
  static const Descriptor claim = [] {
    for (;; block += block_size) {
      Descriptor first = bind_loopback(Transport::tcp, block);
      if (first && listen(first.get(), 0) == 0) return first;
    }
  }();
  while (true) {
    const int port = block + 1 + next++ % (block_size - 1);
    if (bind_loopback(Transport::tcp, port) && bind_loopback(Transport::udp, port)) return port;
  }
}

std::string name_of(Software software) {
  return software == Software::knot ? "Knot" : software == Software::bind ? "BIND" : "NSD";
}

NameServer::NameServer(Software software, const std::vector<Zone>& zones, const ServerOptions& options)
    : port_(options.port != 0 ? options.port : free_port()) {
  for (const Zone& zone : zones) folder_.write(zone.name + ".zone", zone.text);
  const Setup setup{folder_.path(), port_, zones, options};
  switch (software) {
    case Software::knot: process_.emplace(Strings{"knotd", "-c", folder_.write("conf", knot_config(setup))}); break;
    case Software::bind:
      process_.emplace(Strings{"named", "-g", "-4", "-n", "1", "-c", folder_.write("conf", bind_config(setup))});
      break;
    case Software::nsd: process_.emplace(Strings{"nsd", "-d", "-c", folder_.write("conf", nsd_config(setup))}); break;
  }
  for (const Zone& zone : zones) {
    const auto answers = [&] {
      return has_text(dig({"+tcp", "+dnssec", zone.name, "SOA"}), options.sign ? "SOA 13" : "hostmaster");
    };
    const bool ready = eventually([&] { return !process_->running() || answers(); }) && process_->running();
    REQUIRE_MESSAGE(ready, name_of(software), " did not load ", zone.name, ": ", process_->output());
  }
}

std::string NameServer::dig(const Strings& arguments) const {
  return run(Strings{"dig", "-r", "+short", "+tries=1", "+time=2", "-p", std::to_string(port_), "@127.0.0.1"} +
             arguments)
      .out;
}

WebServer::WebServer(const std::string& config) {
  put("index.html", "");
  std::string temporary_paths;
  for (const char* use : {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"})
    temporary_paths += fmt::format("{}_temp_path tmp; ", use);
  const std::string text = fmt::format(
      "daemon off; user root; master_process off; pid nginx.pid; events {{ }}\n"
      "http {{ {} access_log access.log; server {{ listen 127.0.0.1:{}; root www; {} }} }}\n",
      temporary_paths, port_, config);
  process_.emplace(Strings{"nginx", "-e", "stderr", "-p", folder_.path(), "-c", folder_.write("conf", text)});
  wait_for_port(*process_, port_);
}

void wait_for_port(Process& server, int port) {
  const bool ready = eventually([&] { return !server.running() || connect_loopback(port); }) && server.running();
  REQUIRE_MESSAGE(ready, server.output());
}

std::string WebServer::put(const std::string& name, std::string_view content) const {
  folder_.write("www/" + name, content);
  return url(name);
}

Run in_namespace(const Folder& folder, const std::string& script) {
  return run({source_path("tests/support/in-namespace"), folder.path(), script});
}

Served::Served(const std::vector<Zone>& zones, Software software) : server_(software, zones) {
  if (!zones[0].ds.empty()) anchor_options_ = {"--trust-anchor", folder_.write("anchor.ds", zones[0].ds)};
}

}  // namespace certdir::test
