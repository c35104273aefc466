// Decodes the requests of LDAP, and encodes the responses (RFC 4511).
#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "net/ldap/ldap_message.hpp"
#include "serve/ldap/filter.hpp"

namespace certdir {

struct SearchRequest {
  std::string base;
  LdapSearch::Scope scope = LdapSearch::Scope::base;
  /// These two are 0 if the client sets no limit.
  std::int32_t size_limit = 0, time_limit = 0;
  bool wants_types_only = false;
  SearchFilter filter = {};
  std::vector<std::string> attributes = {};
  /// A comparison is a search of its entry with an equality filter, whose result says whether that matched.
  bool is_comparison = false;

  BerTag response_tag() const { return is_comparison ? ldap_tag::compare_response : ldap_tag::search_result_done; }
};

/// A request that is answered without a lookup, such as a bind or any change.
struct ImmediateResult {
  BerTag response_tag;
  LdapResult code;
  std::string diagnostic;
};

struct AbandonRequest {
  std::int32_t abandoned_id;
};

struct UnbindRequest {};

struct LdapRequest {
  std::int32_t message_id;
  std::variant<UnbindRequest, SearchRequest, AbandonRequest, ImmediateResult> operation;

  /// Returns the size of the message that `received` starts with, once enough of it has come to tell.
  static std::optional<std::size_t> size_of_next(std::string_view received);
  /// Both functions throw an Error if the session has to end (section 4.1.1).
  static LdapRequest decode(const std::string& message);
};

std::string encode_result(std::int32_t message_id, const ImmediateResult& result);
/// Encodes the attributes of `entry` that `search` asks for.
std::string encode_entry(std::int32_t message_id, const DirectoryEntry& entry, const SearchRequest& search);
std::string encode_notice_of_disconnection(LdapResult code, std::string_view diagnostic);

}  // namespace certdir
