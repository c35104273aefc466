// Searches an LDAP server anonymously, within limits on size and time.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/address_guard.hpp"
#include "base/ldap/ldap_message.hpp"
#include "base/log.hpp"
#include "base/tcp_connection.hpp"

namespace certdir {

/// The server does not let anonymous clients search there.
struct LdapAccessDenied : Error {
  using Error::Error;
};

/// It follows no referral. libldap is not used, because on its first call it reads options from the working folder and
/// resolves this machine's name, and a library has no way to stop either.
class LdapConnection {
 public:
  /// Connects to the first address that the guard allows and that takes the connection. `max_bytes` limits the sum of
  /// all results.
  LdapConnection(const std::vector<IpAddress>& addresses, std::uint16_t port, AddressGuard guard, std::size_t max_bytes,
                 const Deadline& deadline, Log log);
  LdapConnection(const LdapConnection&) = delete;
  LdapConnection& operator=(const LdapConnection&) = delete;
  ~LdapConnection();

  /// Returns all values of the requested attributes in all matching entries. A base that does not exist has none. It
  /// throws a failure if the server has cut the result off.
  std::vector<Bytes> search(const LdapSearch& request);

 private:
  std::vector<Bytes> receive_results();
  Bytes receive_message();
  void spend(std::size_t bytes);

  std::string server_;
  std::optional<TcpConnection> connection_;
  std::uint8_t message_id_ = 0;
  std::size_t bytes_left_;
  Deadline deadline_;
  Log log_;
};

}  // namespace certdir
