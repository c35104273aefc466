// Runs OpenLDAP's slapd on a loopback port.
#pragma once

#include <optional>

#include "tests/support/servers.hpp"

namespace certdir::test {

/// Serves dc=example,dc=org.
class LdapServer {
 public:
  /// `entries` is LDIF, and `config` goes into the database's section of slapd.conf.
  explicit LdapServer(const std::string& entries, const std::string& config = "");

  int port() const { return port_; }

 private:
  Folder folder_;
  int port_ = free_port();
  std::optional<Process> process_;
};

/// Returns the LDIF of a person with this mail attribute and these certificates.
std::string ldap_person(const std::string& mail, const std::vector<Party>& holders);
/// Returns one line of LDIF with a binary value.
std::string ldap_binary(const std::string& attribute, ByteView value);

}  // namespace certdir::test
