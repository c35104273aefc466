// Searches an LDAP server, within limits on size and time.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/log.hpp"
#include "net/address_guard.hpp"
#include "net/ldap/ldap_message.hpp"
#include "net/tcp_connection.hpp"

namespace certdir {

/// The server does not let this client search there.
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

  bool is_loopback() const { return server_ && server_->address.is_loopback(); }
  /// Runs the TLS handshake at once, as ldaps:// requires.
  void use_tls(const TlsContext& context);
  /// Asks for TLS (RFC 4511 section 4.14), and returns false if the server does not offer it.
  bool start_tls(const TlsContext& context);
  /// Makes a simple bind. No message quotes the password.
  void bind(const std::string& name, const std::string& password);

  /// Gives each entry and each reference to `take`, and asks for page after page (RFC 2696). Each page gets the whole
  /// time of the deadline. If the server refuses the size of a page, this asks for smaller ones, and in the end for
  /// none. It throws unless the server has said that the search succeeded.
  void search_in_pages(LdapSearch request, const std::function<void(const LdapReply&)>& take);
  /// Returns all values of the requested attributes in all matching entries. A base that does not exist has none. It
  /// throws a failure if the server has cut the result off.
  std::vector<Bytes> search(const LdapSearch& request);

 private:
  struct Outcome {
    LdapResult result;
    std::string diagnostic;
    Bytes page_cookie;

    std::string detail() const;
  };

  Outcome exchange(const std::string& request, LdapReply::Request kind,
                   const std::function<void(const LdapReply&)>& take = {});
  void check_search(const Outcome& outcome) const;
  std::string receive_message();
  void spend(std::size_t bytes);

  std::optional<Endpoint> server_;
  std::string password_;
  std::optional<TcpConnection> connection_;
  std::int32_t message_id_ = 0;
  std::size_t bytes_left_;
  Deadline deadline_;
  Log log_;
};

}  // namespace certdir
