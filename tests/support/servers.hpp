// Runs real name servers and a web server on loopback ports for tests.
#pragma once

#include <array>
#include <optional>

#include "tests/support/authority.hpp"
#include "tests/support/zones.hpp"

namespace certdir::test {

/// Returns a loopback port that is free for both TCP and UDP.
int free_port();

enum class Software { knot, bind, nsd };
inline constexpr std::array all_software{Software::knot, Software::bind, Software::nsd};
std::string name_of(Software software);

struct ServerOptions {
  /// The secret of a TSIG key named "update", which may transfer and update the zones.
  std::string secret = {};
  std::string algorithm = "hmac-sha256";
  bool sign = false;
  /// A primary sends NOTIFY to this port. NSD, as a secondary, transfers zones from it.
  int peer_port = 0;
  int port = 0;
  /// Knot lets the key update only these types, as in "CERT, CNAME".
  std::string update_types = {};
};

/// A real name server on a loopback port, which serves `zones` and knows nothing else.
class NameServer {
 public:
  NameServer(Software software, const std::vector<Zone>& zones, const ServerOptions& options = {});

  int port() const { return port_; }
  std::string address() const { return fmt::format("127.0.0.1:{}", port_); }
  /// Sends a signal, such as SIGSTOP, to the server.
  void signal(int number) const { process_.value().signal(number); }
  std::string dig(const Strings& arguments) const;

 private:
  Folder folder_;
  int port_;
  std::optional<Process> process_;
};

/// Runs nginx on a loopback port.
class WebServer {
 public:
  /// `config` goes into the server block.
  explicit WebServer(const std::string& config = "");

  std::string root() const { return folder_ / "www"; }
  std::string url(const std::string& name = "") const { return fmt::format("http://127.0.0.1:{}/{}", port_, name); }
  /// Writes a file to the web root, and returns its URL.
  std::string put(const std::string& name, std::string_view content) const;
  /// Returns one access log line for each request so far.
  Strings requests() const { return lines_of(slurp(folder_ / "access.log")); }

 private:
  Folder folder_;
  int port_ = free_port();
  std::optional<Process> process_;
};

/// Waits until `server` takes connections on a loopback port. It must not exit before that.
void wait_for_port(Process& server, int port);

/// Runs a bash script in `folder`, inside a new network namespace. There the system's resolver serves example.org from
/// the file "zone" in `folder`.
Run in_namespace(const Folder& folder, const std::string& script);

/// Serves zones, and supplies the options that point certdir at them. The first zone gives the trust anchor; if that
/// zone is unsigned, DNSSEC is turned off.
class Served {
 public:
  explicit Served(const std::vector<Zone>& zones, Software software = Software::knot);
  /// Serves a signed example.org with these records.
  explicit Served(const std::string& records) : Served({signed_zone(zone_of("example.org", records))}) {}

  const NameServer& server() const { return server_; }
  const Folder& folder() const { return folder_; }
  Strings anchor_options() const { return anchor_options_; }
  Strings options() const { return Strings{"--server", server_.address()} + anchor_options_; }
  /// Writes the certificate of `anchor` to a file, and returns the --ca option that names the file.
  Strings ca(const Party& anchor) const { return {"--ca", folder_.write(anchor.fingerprint() + ".pem", anchor.pem())}; }

  /// lookup() and chain() run the command of that name against this server, with --json.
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
