// Encodes an LDAP search, and decodes the replies to it (RFC 4511).
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/bytes.hpp"

namespace certdir {

struct LdapSearch {
  /// The order is that of the values on the wire.
  enum class Scope { base, one_level, subtree };

  std::string base;
  Scope scope = Scope::base;
  std::string filter = "(objectClass=*)";
  std::vector<std::string> attributes = {};

  Bytes encode(std::uint8_t message_id) const;
};

/// The result codes of RFC 4511 appendix A that are treated apart.
enum class LdapResult {
  success = 0,
  protocol_error = 2,
  time_limit_exceeded = 3,
  size_limit_exceeded = 4,
  authentication_method_not_supported = 7,
  stronger_authentication_required = 8,
  referral = 10,
  administrative_limit_exceeded = 11,
  unavailable_critical_extension = 12,
  no_such_object = 32,
  inappropriate_authentication = 48,
  invalid_credentials = 49,
  insufficient_access_rights = 50,
  busy = 51,
  unavailable = 52,
  unwilling_to_perform = 53,
};

/// An entry, the result that ends a search, or a reference to another server, which has neither values nor a result.
struct LdapReply {
  std::uint64_t message_id;
  /// The values of all the attributes of an entry.
  std::vector<ByteView> values = {};
  std::optional<LdapResult> result = {};
  std::string diagnostic = {};

  /// `content` is that of the LDAPMessage sequence, and must outlive the reply. Anything else is an input error.
  static LdapReply decode(ByteView content);
};

}  // namespace certdir
