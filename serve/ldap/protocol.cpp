#include "serve/ldap/protocol.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "net/ldap/ldap_filter.hpp"
#include "serve/limits.hpp"

namespace certdir {
namespace {

/// A response's tag is its request's plus one, and is always constructed. Search is the exception: the next tag is
/// SearchResultEntry.
BerTag response_tag_for(BerTag request) {
  constexpr BerTag constructed = 0x20;
  return request == ldap_tag::search_request ? ldap_tag::search_result_done : (request | constructed) + 1;
}

bool read_boolean(std::string_view content) {
  if (content.size() != 1) throw input_error("a boolean has {} bytes", content.size());
  return content[0] != 0;
}

bool has_critical_control(BerReader& message) {
  const auto element = message.done() ? std::nullopt : std::optional(message.next());
  if (!element || element->tag != ldap_tag::controls) return false;
  for (BerReader controls(element->content); !controls.done();) {
    BerReader control(controls.content(ber_tag::sequence));
    control.content(ber_tag::octet_string);
    if (control.done()) continue;
    if (const auto field = control.next(); field.tag == ber_tag::boolean && read_boolean(field.content)) return true;
  }
  return false;
}

/// RFC 4513 section 5.1 gives the result of each kind of simple bind.
ImmediateResult answer_bind(BerReader fields) {
  constexpr BerTag tag = ldap_tag::bind_response;
  constexpr const char* only_anonymous = "this directory is anonymous; leave the name and the password empty";
  const std::int32_t version = fields.number(ber_tag::integer);
  const std::string_view name = fields.content(ber_tag::octet_string);
  const BerReader::Element credentials = fields.next();
  if (version != 3) return {tag, LdapResult::protocol_error, "only version 3 of LDAP is supported"};
  if (credentials.tag != ldap_tag::simple_authentication)
    return {tag, LdapResult::authentication_method_not_supported, only_anonymous};
  if (!credentials.content.empty()) return {tag, LdapResult::invalid_credentials, only_anonymous};
  if (!name.empty()) return {tag, LdapResult::unwilling_to_perform, only_anonymous};
  return {tag, LdapResult::success, ""};
}

decltype(LdapRequest::operation) decode_search(BerReader fields) {
  SearchRequest search{std::string(fields.content(ber_tag::octet_string))};
  const std::int32_t scope = fields.number(ber_tag::enumerated);
  fields.number(ber_tag::enumerated);  // there are no aliases to follow
  search.size_limit = fields.number(ber_tag::integer);
  search.time_limit = fields.number(ber_tag::integer);
  search.wants_types_only = read_boolean(fields.content(ber_tag::boolean));
  try {
    search.filter = SearchFilter::decode(fields.next());
  } catch (const OverLimit& error) {
    return ImmediateResult{ldap_tag::search_result_done, LdapResult::administrative_limit_exceeded, error.what()};
  }
  for (BerReader names(fields.content(ber_tag::sequence)); !names.done();)
    search.attributes.emplace_back(names.content(ber_tag::octet_string));
  // OpenLDAP's clients also know the scope 3, for all that is below the base. Here that is one level.
  if (scope > 3)
    return ImmediateResult{ldap_tag::search_result_done, LdapResult::protocol_error, "the scope is unknown"};
  search.scope = scope == 3 ? LdapSearch::Scope::one_level : static_cast<LdapSearch::Scope>(scope);
  return search;
}

SearchRequest decode_comparison(BerReader fields) {
  SearchRequest comparison{.base = std::string(fields.content(ber_tag::octet_string)), .is_comparison = true};
  comparison.filter = SearchFilter::decode({filter_tag::equality, fields.content(ber_tag::sequence)});
  return comparison;
}

BerWriter begin_result(std::int32_t message_id, const ImmediateResult& result) {
  BerWriter writer;
  writer.begin(ber_tag::sequence).number(ber_tag::integer, message_id).begin(result.response_tag);
  writer.number(ber_tag::enumerated, static_cast<std::int32_t>(result.code)).text("").text(result.diagnostic);
  return writer;
}

bool is_wanted(const DirectoryAttribute& attribute, const std::vector<std::string>& asked) {
  if (attribute.is_operational ? contains(asked, "+") : asked.empty() || contains(asked, "*")) return true;
  return std::ranges::any_of(asked, [&](const std::string& description) { return attribute.is_named(description); });
}

}  // namespace

std::optional<std::size_t> LdapRequest::size_of_next(std::string_view received) {
  const auto size = LdapMessageSize::read(received);
  if (!size) return std::nullopt;
  if (size->content > serve_limits::request_bytes)
    throw OverLimit(ExitCode::refused,
                    fmt::format("the request is over the limit of {} bytes", serve_limits::request_bytes));
  return size->header + size->content;
}

LdapRequest LdapRequest::decode(const std::string& message) {
  BerReader fields(BerReader(message).content(ber_tag::sequence));
  const std::int32_t id = fields.number(ber_tag::integer);
  if (id == 0) throw input_error("a request cannot have the message ID 0");
  const BerReader::Element operation = fields.next();
  const bool is_critical = has_critical_control(fields);
  if (operation.tag == ldap_tag::unbind_request) return {id, UnbindRequest()};
  if (operation.tag == ldap_tag::abandon_request) {
    BerReader again(BerReader(message).content(ber_tag::sequence));
    again.next();
    // No operation has the ID 0, so an abandon with a critical control does nothing (section 4.1.11).
    return {id, AbandonRequest{is_critical ? 0 : again.number(ldap_tag::abandon_request)}};
  }
  constexpr std::array known{ldap_tag::bind_request,    ldap_tag::search_request,  ldap_tag::modify_request,
                             ldap_tag::add_request,     ldap_tag::delete_request,  ldap_tag::modify_dn_request,
                             ldap_tag::compare_request, ldap_tag::extended_request};
  if (!contains(known, operation.tag)) throw input_error("the operation {:#x} is unknown", operation.tag);
  const BerTag response = response_tag_for(operation.tag);
  if (is_critical)
    return {id, ImmediateResult{response, LdapResult::unavailable_critical_extension, "no control is supported"}};
  if (operation.tag == ldap_tag::bind_request) return {id, answer_bind(BerReader(operation.content))};
  if (operation.tag == ldap_tag::search_request) return {id, decode_search(BerReader(operation.content))};
  if (operation.tag == ldap_tag::compare_request) return {id, decode_comparison(BerReader(operation.content))};
  if (operation.tag == ldap_tag::extended_request)
    return {id, ImmediateResult{response, LdapResult::protocol_error, "no extended operation is supported"}};
  return {id, ImmediateResult{response, LdapResult::unwilling_to_perform, "this directory can only be searched"}};
}

std::string encode_result(std::int32_t message_id, const ImmediateResult& result) {
  return begin_result(message_id, result).end().end().take();
}

std::string encode_entry(std::int32_t message_id, const DirectoryEntry& entry, const SearchRequest& search) {
  BerWriter writer;
  writer.begin(ber_tag::sequence)
      .number(ber_tag::integer, message_id)
      .begin(ldap_tag::search_result_entry)
      .text(entry.name)
      .begin(ber_tag::sequence);
  for (const DirectoryAttribute& attribute : entry.attributes) {
    if (!is_wanted(attribute, search.attributes)) continue;
    writer.begin(ber_tag::sequence).text(attribute.type).begin(ber_tag::set);
    for (const std::string& value :
         std::span(attribute.values).first(search.wants_types_only ? 0 : attribute.values.size()))
      writer.text(value);
    writer.end().end();
  }
  return writer.end().end().end().take();
}

std::string encode_notice_of_disconnection(LdapResult code, std::string_view diagnostic) {
  constexpr BerTag response_name = 0x8A;
  return begin_result(0, {ldap_tag::extended_response, code, std::string(diagnostic)})
      .text("1.3.6.1.4.1.1466.20036", response_name)
      .end()
      .end()
      .take();
}

}  // namespace certdir
