#pragma once

#include <array>
#include <optional>

#include "tests/support/authority.hpp"
#include "tests/support/zones.hpp"

namespace certdir::test {

/// A loopback port that is free for TCP and UDP.
int free_port();

enum class Software { knot, bind, nsd };
inline constexpr std::array all_software{Software::knot, Software::bind, Software::nsd};
std::string name_of(Software software);

struct ServerOptions {
  /// A TSIG key named "update" that may transfer and update the zones.
  std::string secret = {};
  std::string algorithm = "hmac-sha256";
  bool sign = false;
  /// For a primary: where to send NOTIFY. For NSD: the primary to follow.
  int peer_port = 0;
  int port = 0;
};

/// A real name server on a loopback port, which serves `zones` and knows nothing else.
class NameServer {
 public:
  NameServer(Software software, const std::vector<Zone>& zones, const ServerOptions& options = {});

  int port() const { return port_; }
  std::string address() const { return fmt::format("127.0.0.1:{}", port_); }
  std::string dig(const Strings& arguments) const;

 private:
  Folder folder_;
  int port_;
  std::optional<Process> process_;
};

/// nginx on a loopback port.
class WebServer {
 public:
  /// `config` goes into the server block.
  explicit WebServer(const std::string& config = "");

  std::string root() const { return folder_ / "www"; }
  std::string url(const std::string& name = "") const { return fmt::format("http://127.0.0.1:{}/{}", port_, name); }
  /// Returns the URL.
  std::string put(const std::string& name, std::string_view content) const;
  /// One line for each request so far.
  Strings requests() const { return lines_of(slurp(folder_ / "access.log")); }

 private:
  Folder folder_;
  int port_ = free_port();
  std::optional<Process> process_;
};

/// Runs a bash script in `folder`, in a network of its own where the file "zone" there is served as example.org by
/// the system's resolver.
Run in_namespace(const Folder& folder, const std::string& script);

/// Zones on a server, with the options that point the program at them. The first zone gives the trust anchor; if it
/// is unsigned, DNSSEC is off.
class Served {
 public:
  explicit Served(const std::vector<Zone>& zones, Software software = Software::knot);
  /// A signed example.org with these records.
  explicit Served(const std::string& records) : Served({signed_zone(zone_of("example.org", records))}) {}

  const NameServer& server() const { return server_; }
  const Folder& folder() const { return folder_; }
  Strings anchor_options() const { return anchor_options_; }
  Strings options() const { return Strings{"--server", server_.address()} + anchor_options_; }
  /// --ca with a file that holds this party.
  Strings ca(const Party& anchor) const { return {"--ca", folder_.write(anchor.fingerprint() + ".pem", anchor.pem())}; }

  /// With --json.
  Run lookup(const Strings& arguments) const { return certdir(Strings{"lookup", "--json"} + options() + arguments); }
  Run chain(const std::string& pem, const Strings& arguments) const {
    return certdir(Strings{"chain", "--json", "-"} + options() + arguments, pem);
  }

 private:
  Folder folder_;
  NameServer server_;
  Strings anchor_options_{"--dnssec", "off"};
};

}  // namespace certdir::test
