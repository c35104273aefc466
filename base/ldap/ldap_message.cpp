#include "base/ldap/ldap_message.hpp"

#include "base/der.hpp"
#include "base/error.hpp"
#include "base/ldap/ldap_filter.hpp"

namespace certdir {
namespace {

enum MessageTag : std::uint8_t {
  boolean_tag = 0x01,
  integer_tag = 0x02,
  enumerated_tag = 0x0A,
  set_tag = 0x31,
  search_request = 0x63,
  search_result_entry = 0x64,
  search_result_done = 0x65,
  search_result_reference = 0x73,
  extended_response = 0x78,
};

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

std::vector<ByteView> read_entry_values(ByteReader entry) {
  read_content(entry, DerElement::octet_string);  // its name
  std::vector<ByteView> values;
  for (ByteReader attributes(read_content(entry, DerElement::sequence)); !attributes.done();) {
    ByteReader attribute(read_content(attributes, DerElement::sequence));
    read_content(attribute, DerElement::octet_string);  // its type
    for (ByteReader list(read_content(attribute, set_tag)); !list.done();)
      values.push_back(read_content(list, DerElement::octet_string));
  }
  return values;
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
  ByteWriter message;
  message.bytes(encode_small_number(integer_tag, message_id)).bytes(DerElement::encode(search_request, request.take()));
  return DerElement::encode(DerElement::sequence, message.take());
}

LdapReply LdapReply::decode(ByteView content) {
  ByteReader reader(content);
  LdapReply reply{read_number(reader, integer_tag)};
  const DerElement operation = DerElement::read(reader);
  ByteReader fields(operation.content);
  if (operation.tag == search_result_entry) {
    reply.values = read_entry_values(fields);
  } else if (operation.tag == search_result_done || (operation.tag == extended_response && reply.message_id == 0)) {
    reply.result = static_cast<LdapResult>(read_number(fields, enumerated_tag));
    read_content(fields, DerElement::octet_string);  // the matched name
    reply.diagnostic = as_text(read_content(fields, DerElement::octet_string));
  } else if (operation.tag != search_result_reference) {
    throw input_error("it is no reply to a search");
  }
  return reply;
}

}  // namespace certdir
