#include "net/ldap/ldap_message.hpp"

#include "base/der.hpp"
#include "base/error.hpp"
#include "net/ldap/ldap_filter.hpp"

namespace certdir {
namespace {

enum MessageTag : std::uint8_t {
  boolean_tag = 0x01,
  integer_tag = 0x02,
  enumerated_tag = 0x0A,
  set_tag = 0x31,
  bind_request = 0x60,
  bind_response = 0x61,
  search_request = 0x63,
  search_result_entry = 0x64,
  search_result_done = 0x65,
  search_result_reference = 0x73,
  extended_request = 0x77,
  extended_response = 0x78,
  first_context_tag = 0x80,
  controls_tag = 0xA0,
};

constexpr std::string_view paged_results_oid = "1.2.840.113556.1.4.319", start_tls_oid = "1.3.6.1.4.1.1466.20037";

Bytes encode_small_number(std::uint8_t tag, std::uint8_t value) { return {tag, 1, value}; }

ByteView read_content(ByteReader& reader, std::uint8_t tag) {
  const DerElement element = DerElement::read(reader);
  if (element.tag != tag) throw input_error("it has the tag {:#x} in place of {:#x}", element.tag, tag);
  return element.content;
}

std::uint64_t read_number(ByteReader& reader, std::uint8_t tag) {
  const ByteView digits = read_content(reader, tag);
  if (digits.empty() || digits.size() > 4) throw input_error("it has a number of {} bytes", digits.size());
  return ByteReader(digits).number(digits.size());
}

void read_entry(ByteReader entry, LdapReply& reply) {
  reply.entry_name = as_text(read_content(entry, DerElement::octet_string));
  for (ByteReader attributes(read_content(entry, DerElement::sequence)); !attributes.done();) {
    ByteReader attribute(read_content(attributes, DerElement::sequence));
    const std::string_view description = as_text(read_content(attribute, DerElement::octet_string));
    for (ByteReader list(read_content(attribute, set_tag)); !list.done();)
      reply.values.push_back({description, read_content(list, DerElement::octet_string)});
  }
}

ByteView read_page_cookie(ByteReader controls) {
  while (!controls.done()) {
    ByteReader control(read_content(controls, DerElement::sequence));
    if (as_text(read_content(control, DerElement::octet_string)) != paged_results_oid) continue;
    if (control.peek() == boolean_tag) DerElement::read(control);
    ByteReader value(read_content(control, DerElement::octet_string));
    ByteReader fields(read_content(value, DerElement::sequence));
    read_content(fields, integer_tag);  // an estimate of the number of entries
    return read_content(fields, DerElement::octet_string);
  }
  return {};
}

Bytes encode_string(std::string_view text, std::uint8_t tag = DerElement::octet_string) {
  return DerElement::encode(tag, as_bytes(text));
}

Bytes encode_all(std::uint8_t tag, std::initializer_list<Bytes> parts) {
  ByteWriter content;
  for (const Bytes& part : parts) content.bytes(part);
  return DerElement::encode(tag, content.take());
}

/// The control is not critical, so a server that cannot page gives all that it will in one reply.
Bytes encode_page_control(ByteView cookie) {
  const Bytes page_size{integer_tag, 2, 0x01, 0xF4};  // 500, which is within the default limits of servers
  const Bytes value = encode_all(DerElement::sequence, {page_size, encode_string(as_text(cookie))});
  return encode_all(controls_tag, {encode_all(DerElement::sequence,
                                              {encode_string(paged_results_oid), encode_string(as_text(value))})});
}

Bytes encode_request(std::uint8_t message_id, const Bytes& operation, const Bytes& controls = {}) {
  return encode_all(DerElement::sequence, {encode_small_number(integer_tag, message_id), operation, controls});
}

}  // namespace

Bytes LdapSearch::encode(std::uint8_t message_id) const {
  ByteWriter names, request;
  for (const std::string& name : attributes) names.bytes(DerElement::encode(DerElement::octet_string, as_bytes(name)));
  request.bytes(DerElement::encode(DerElement::octet_string, as_bytes(base)))
      .bytes(encode_small_number(enumerated_tag, static_cast<std::uint8_t>(scope)))
      .bytes(encode_small_number(enumerated_tag, 0))  // aliases are never followed
      .bytes(encode_small_number(integer_tag, 0))     // no size limit
      .bytes(encode_small_number(integer_tag, 0))     // no time limit
      .bytes(encode_small_number(boolean_tag, 0))     // values, and not only types
      .bytes(encode_ldap_filter(filter))
      .bytes(DerElement::encode(DerElement::sequence, names.take()));
  return encode_request(message_id, DerElement::encode(search_request, request.take()),
                        page_cookie ? encode_page_control(*page_cookie) : Bytes());
}

Bytes encode_ldap_bind(std::uint8_t message_id, std::string_view name, std::string_view password) {
  constexpr std::uint8_t version = 3;
  return encode_request(message_id,
                        encode_all(bind_request, {encode_small_number(integer_tag, version), encode_string(name),
                                                  encode_string(password, first_context_tag)}));
}

Bytes encode_ldap_start_tls(std::uint8_t message_id) {
  return encode_request(message_id, encode_all(extended_request, {encode_string(start_tls_oid, first_context_tag)}));
}

LdapReply LdapReply::decode(ByteView content) {
  ByteReader reader(content);
  LdapReply reply{read_number(reader, integer_tag)};
  const DerElement operation = DerElement::read(reader);
  ByteReader fields(operation.content);
  if (operation.tag == search_result_entry) {
    read_entry(fields, reply);
  } else if (operation.tag == search_result_reference) {
    reply.reference = as_text(read_content(fields, DerElement::octet_string));
  } else if (operation.tag == search_result_done || operation.tag == bind_response ||
             operation.tag == extended_response) {
    if (operation.tag != search_result_done)
      reply.replies_to = operation.tag == bind_response ? Request::bind : Request::extended;
    reply.result = static_cast<LdapResult>(read_number(fields, enumerated_tag));
    read_content(fields, DerElement::octet_string);  // the matched name
    reply.diagnostic = as_text(read_content(fields, DerElement::octet_string));
    if (!reader.done() && reader.peek() == controls_tag)
      reply.page_cookie = read_page_cookie(ByteReader(read_content(reader, controls_tag)));
  } else {
    throw input_error("it is no reply to a search, a bind or StartTLS");
  }
  return reply;
}

}  // namespace certdir
