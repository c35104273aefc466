// Finds certificates in the LDAP servers that a domain's SRV records name, as Direct's discovery does.
#pragma once

#include <string>
#include <vector>

#include "lookup/sources/session.hpp"

namespace certdir {

/// The servers of one domain. The first that answers is the only one that counts.
class DirectLdap {
 public:
  /// Servers are tried by priority, and then the heaviest first. Direct's certification tool expects that order, where
  /// RFC 2782 draws by weight.
  DirectLdap(Session& session, const std::vector<Record>& srv_records, std::vector<std::string>& steps);

  bool has_servers() const { return !servers_.empty(); }
  /// Returns the certificates of the entries with this `mail` attribute, and adds a line for each server that was tried
  /// to `steps`. It throws if no server answers.
  FetchResult search(const std::string& mail);

 private:
  struct Server {
    std::uint16_t priority, weight, port;
    Name host;

    std::string url() const;
  };

  Session& session_;
  std::vector<std::string>& steps_;
  /// A server that has failed is removed.
  std::vector<Server> servers_;
};

}  // namespace certdir
