// Runs certdir serve, and asks it as its clients do.
#pragma once

#include <optional>

#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test {

class Service {
 public:
  /// It listens on a free loopback port for each protocol, unless `options` has --listen.
  explicit Service(const Strings& options);

  int ldap_port() const { return ldap_port_; }
  int http_port() const { return http_port_; }
  std::string ldap_url() const { return fmt::format("ldap://127.0.0.1:{}", ldap_port_); }
  std::string url(const std::string& target) const { return fmt::format("http://127.0.0.1:{}{}", http_port_, target); }

  /// Runs OpenLDAP's ldapsearch, whose exit code is the LDAP result code.
  Run search(const Strings& arguments) const;
  /// Runs curl. The code of the result is the HTTP status.
  Run fetch(const std::string& target, const Strings& curl_options = {}) const;
  /// Returns the sum of the samples whose lines contain `part`.
  long metric(const std::string& part) const;

  Process& process() { return process_.value(); }
  std::string log() const { return process_.value().output().err; }

 private:
  int ldap_port_ = free_port(), http_port_ = free_port();
  std::optional<Process> process_;
};

/// Returns the values of userCertificate;binary in the output of ldapsearch, in base64.
Strings certificates_in(const Run& search);
/// Returns all that arrives until the other side closes the connection.
std::string read_to_end(int socket);

}  // namespace certdir::test
