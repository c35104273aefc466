// Searches an LDAP server anonymously, through libldap, within limits on size and time.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/address_guard.hpp"
#include "base/bytes.hpp"
#include "base/endpoint.hpp"
#include "base/error.hpp"

struct ldap;
struct ldapmsg;

namespace certdir {

struct LdapSearch {
  enum class Scope { base, one_level, subtree };

  std::string base;
  Scope scope = Scope::base;
  std::string filter = "(objectClass=*)";
  std::vector<std::string> attributes = {};
};

/// The server does not let anonymous clients search there.
struct LdapAccessDenied : Error {
  using Error::Error;
};

/// Returns `text` as the value of a filter (RFC 4515 section 3).
std::string escape_filter_value(std::string_view text);
/// Throws a failure if libldap is missing. Call it first, so that this is not mistaken for a server that is down.
void load_ldap_library();

/// libldap never opens a socket of its own here, and follows no referral.
class LdapConnection {
 public:
  /// Connects to the first address that the guard allows and that takes the connection. `max_bytes` limits the sum of
  /// all results.
  LdapConnection(const std::vector<IpAddress>& addresses, std::uint16_t port, AddressGuard guard, std::size_t max_bytes,
                 const Deadline& deadline);

  /// Returns all values of the requested attributes in all matching entries. A base that does not exist has none. It
  /// throws a failure if the server has cut the result off.
  std::vector<Bytes> search(const LdapSearch& request);

 private:
  std::vector<Bytes> receive(int id);
  void take_values(ldapmsg* entry, std::vector<Bytes>& values);
  void check_result(ldapmsg* result) const;

  std::string server_;
  std::size_t bytes_left_;
  Deadline deadline_;
  std::shared_ptr<ldap> session_;
};

}  // namespace certdir
