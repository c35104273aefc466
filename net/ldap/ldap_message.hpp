// Encodes the requests of an LDAP client, and decodes the replies to them (RFC 4511).
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "net/ldap/ber.hpp"

namespace certdir {

/// The tags of an LDAPMessage's operation and of its controls (RFC 4511 section 4.1.1).
namespace ldap_tag {
constexpr BerTag bind_request = 0x60, bind_response = 0x61, unbind_request = 0x42;
constexpr BerTag search_request = 0x63, search_result_entry = 0x64, search_result_done = 0x65,
                 search_result_reference = 0x73;
constexpr BerTag modify_request = 0x66, add_request = 0x68, delete_request = 0x4A, modify_dn_request = 0x6C;
constexpr BerTag compare_request = 0x6E, compare_response = 0x6F, abandon_request = 0x50, extended_request = 0x77,
                 extended_response = 0x78;
constexpr BerTag controls = 0xA0;
/// The choice of a bind that gives a password.
constexpr BerTag simple_authentication = 0x80;
}  // namespace ldap_tag

struct LdapSearch {
  /// The order is that of the values on the wire.
  enum class Scope { base, one_level, subtree };

  std::string base;
  Scope scope = Scope::base;
  std::string filter = "(objectClass=*)";
  std::vector<std::string> attributes = {};
  /// If this is set, the search asks for one page (RFC 2696). The cookie of the first page is empty.
  std::optional<Bytes> page_cookie = {};
  /// This is within the default limits of servers.
  std::int32_t page_size = 500;

  std::string encode(std::int32_t message_id) const;
};

std::string encode_ldap_bind(std::int32_t message_id, std::string_view name, std::string_view password);
std::string encode_ldap_start_tls(std::int32_t message_id);
std::string encode_ldap_unbind(std::int32_t message_id);

/// The result codes of RFC 4511 appendix A that are treated apart.
enum class LdapResult {
  success = 0,
  operations_error = 1,
  protocol_error = 2,
  time_limit_exceeded = 3,
  size_limit_exceeded = 4,
  compare_false = 5,
  compare_true = 6,
  authentication_method_not_supported = 7,
  stronger_authentication_required = 8,
  referral = 10,
  administrative_limit_exceeded = 11,
  unavailable_critical_extension = 12,
  no_such_attribute = 16,
  no_such_object = 32,
  inappropriate_authentication = 48,
  invalid_credentials = 49,
  insufficient_access_rights = 50,
  busy = 51,
  unavailable = 52,
  unwilling_to_perform = 53,
};

struct LdapValue {
  /// The attribute's description, with options such as ";binary".
  std::string_view attribute;
  ByteView data;
};

/// An entry, a reference to another server, or the result that ends a request.
struct LdapReply {
  enum class Request { search, bind, extended };

  std::int32_t message_id;
  Request replies_to = Request::search;
  std::string_view entry_name = {};
  std::vector<LdapValue> values = {};
  /// The first URL of a reference.
  std::optional<std::string_view> reference = {};
  std::optional<LdapResult> result = {};
  std::string diagnostic = {};
  /// This is not empty if another page follows.
  ByteView page_cookie = {};

  /// `message` is a whole LDAPMessage, and must outlive the reply. If it is no reply, that is an input error.
  static LdapReply decode(const std::string& message);
};

}  // namespace certdir
