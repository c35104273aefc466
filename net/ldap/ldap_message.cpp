#include "net/ldap/ldap_message.hpp"

#include "base/error.hpp"
#include "net/ldap/ldap_filter.hpp"

namespace certdir {
namespace {

constexpr std::string_view paged_results_oid = "1.2.840.113556.1.4.319", start_tls_oid = "1.3.6.1.4.1.1466.20037";

void read_entry(BerReader entry, LdapReply& reply) {
  reply.entry_name = entry.content(ber_tag::octet_string);
  for (BerReader attributes(entry.content(ber_tag::sequence)); !attributes.done();) {
    BerReader attribute(attributes.content(ber_tag::sequence));
    const std::string_view description = attribute.content(ber_tag::octet_string);
    for (BerReader values(attribute.content(ber_tag::set)); !values.done();)
      reply.values.push_back({description, as_bytes(values.content(ber_tag::octet_string))});
  }
}

ByteView read_page_cookie(BerReader controls) {
  while (!controls.done()) {
    BerReader control(controls.content(ber_tag::sequence));
    if (control.content(ber_tag::octet_string) != paged_results_oid) continue;
    const BerReader::Element field = control.next();
    BerReader value(field.tag == ber_tag::boolean ? control.content(ber_tag::octet_string) : field.content);
    BerReader fields(value.content(ber_tag::sequence));
    fields.content(ber_tag::integer);  // an estimate of the number of entries
    return as_bytes(fields.content(ber_tag::octet_string));
  }
  return {};
}

/// The control is not critical, so a server that cannot page gives all that it will in one reply.
void write_page_control(BerWriter& writer, ByteView cookie, std::int32_t page_size) {
  const std::string value =
      BerWriter().begin(ber_tag::sequence).number(ber_tag::integer, page_size).text(as_text(cookie)).end().take();
  writer.begin(ldap_tag::controls).begin(ber_tag::sequence).text(paged_results_oid).text(value).end().end();
}

BerWriter begin_message(std::int32_t message_id) {
  return BerWriter().begin(ber_tag::sequence).number(ber_tag::integer, message_id);
}

}  // namespace

std::string LdapSearch::encode(std::int32_t message_id) const {
  BerWriter writer = begin_message(message_id);
  writer.begin(ldap_tag::search_request)
      .text(base)
      .number(ber_tag::enumerated, static_cast<std::int32_t>(scope))
      .number(ber_tag::enumerated, 0)  // aliases are never followed
      .number(ber_tag::integer, 0)     // no size limit
      .number(ber_tag::integer, 0)     // no time limit
      .boolean(false);                 // values, and not only types
  write_ldap_filter(writer, filter);
  writer.begin(ber_tag::sequence);
  for (const std::string& name : attributes) writer.text(name);
  writer.end().end();
  if (page_cookie) write_page_control(writer, *page_cookie, page_size);
  return writer.end().take();
}

std::string encode_ldap_bind(std::int32_t message_id, std::string_view name, std::string_view password) {
  constexpr std::int32_t version = 3;
  BerWriter writer = begin_message(message_id);
  writer.begin(ldap_tag::bind_request).number(ber_tag::integer, version).text(name);
  return writer.text(password, ldap_tag::simple_authentication).end().end().take();
}

std::string encode_ldap_start_tls(std::int32_t message_id) {
  constexpr BerTag request_name = 0x80;
  return begin_message(message_id)
      .begin(ldap_tag::extended_request)
      .text(start_tls_oid, request_name)
      .end()
      .end()
      .take();
}

std::string encode_ldap_unbind(std::int32_t message_id) {
  return begin_message(message_id).text("", ldap_tag::unbind_request).end().take();
}

LdapReply LdapReply::decode(const std::string& message) {
  BerReader reader(BerReader(message).content(ber_tag::sequence));
  LdapReply reply{reader.number(ber_tag::integer)};
  const BerReader::Element operation = reader.next();
  BerReader fields(operation.content);
  if (operation.tag == ldap_tag::search_result_entry) {
    read_entry(fields, reply);
  } else if (operation.tag == ldap_tag::search_result_reference) {
    reply.reference = fields.content(ber_tag::octet_string);
  } else if (operation.tag == ldap_tag::search_result_done || operation.tag == ldap_tag::bind_response ||
             operation.tag == ldap_tag::extended_response) {
    if (operation.tag != ldap_tag::search_result_done)
      reply.replies_to = operation.tag == ldap_tag::bind_response ? Request::bind : Request::extended;
    reply.result = static_cast<LdapResult>(fields.number(ber_tag::enumerated));
    fields.content(ber_tag::octet_string);  // the matched name
    reply.diagnostic = fields.content(ber_tag::octet_string);
    if (reader.done()) return reply;
    if (const BerReader::Element controls = reader.next(); controls.tag == ldap_tag::controls)
      reply.page_cookie = read_page_cookie(BerReader(controls.content));
  } else {
    throw input_error("it is no reply to a search, a bind or StartTLS");
  }
  return reply;
}

}  // namespace certdir
