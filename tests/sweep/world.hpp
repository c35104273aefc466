// Publishes good, revoked and absent certificates and keys by every route, on real servers behind cutting proxies.
#pragma once

#include <random>

#include "tests/support/keyring.hpp"
#include "tests/support/ldap_server.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test {

struct Scenario {
  std::string identity;
  Strings options;
  /// What verdict_of() gives when nothing fails.
  std::string verdict;
  /// The proxies in front of the servers that this scenario is about.
  std::vector<CuttingProxy*> proxies;
};

/// Returns the status of one report, with the revocation status and the reason code of its first result.
std::string verdict_of(const Run& run, std::size_t line);

/// Returns the numbers from 1 to `last`, or if those are more than `count`, a sample that includes both ends. The seed
/// is $CERTDIR_SWEEP_SEED, and $CERTDIR_SWEEP_ALL turns sampling off.
std::vector<std::size_t> sample_up_to(std::size_t last, std::size_t count);

class World {
 public:
  World();

  /// Returns a command that looks up the lines of its standard input, one after the other.
  Strings batch_options(const Scenario& scenario) const;
  /// Returns a command that makes the WKD host's CA trusted for the command that follows it.
  Strings launcher() const { return {"env", "SSL_CERT_FILE=" + folder_ / "ca.pem"}; }
  std::vector<Scenario> scenarios();

 private:
  std::string publish_certificates();
  std::string publish_keys();

  Folder folder_;
  Party ca_ = Party::root();
  WebServer web_;
  int ocsp_port_ = free_port(), ldap_proxy_port_ = free_port();
  CuttingProxy web_proxy_, ocsp_proxy_{ocsp_port_};
  HttpMock tls_;
  CuttingProxy tls_proxy_;
  std::optional<Process> ocsp_;
  std::optional<LdapServer> ldap_;
  std::optional<Served> served_;
  std::optional<CuttingProxy> ldap_proxy_, dns_proxy_;
};

/// A zone that holds a revoked key and a CRL, with older copies of both that sync must refuse.
struct GuardedZone {
  GuardedZone();

  LiveZone zone{Software::knot};
  Strings older_inputs;
  std::string contents;
};

}  // namespace certdir::test
