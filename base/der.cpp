#include "base/der.hpp"

#include <bit>

#include "base/encoding.hpp"
#include "base/error.hpp"

namespace certdir {
namespace {

/// An OCTET STRING that holds a SEQUENCE is the value of an extension, and its elements count too.
std::size_t count_elements(ByteView der, int depth) {
  constexpr std::uint8_t constructed = 0x20;
  constexpr int max_depth = 16;
  std::size_t count = 0;
  try {
    for (ByteReader reader(der); !reader.done(); ++count) {
      const auto [tag, content, whole] = DerElement::read(reader);
      const bool has_elements = (tag & constructed) != 0 || (tag == DerElement::octet_string && !content.empty() &&
                                                             content[0] == DerElement::sequence);
      if (has_elements && depth < max_depth) count += count_elements(content, depth + 1);
    }
    return count;
  } catch (const Error&) {
    return count;  // the rest is not DER, and stays undecoded
  }
}

}  // namespace

DerElement DerElement::read(ByteReader& reader) {
  constexpr std::size_t long_form = 0x80;
  const std::size_t start = reader.position();
  const std::uint8_t tag = reader.u8();
  std::size_t size = reader.u8();
  if (size > long_form + 4) throw input_error("it is not DER: a length has {} bytes", size - long_form);
  if (size >= long_form) size = size == long_form ? reader.remaining() : reader.number(size - long_form);
  const ByteView content = reader.take(size);
  return {tag, content, reader.since(start)};
}

Bytes DerElement::encode(std::uint8_t tag, ByteView content) {
  constexpr std::size_t long_form = 0x80;
  ByteWriter writer;
  writer.u8(tag);
  const std::size_t length_bytes = (std::bit_width(content.size()) + 7) / 8;
  content.size() < long_form ? writer.u8(content.size())
                             : writer.u8(long_form + length_bytes).number(content.size(), length_bytes);
  return writer.bytes(content).take();
}

std::size_t decoded_memory_size(ByteView der) {
  // OpenSSL keeps the encoding and a copy of each element's content, and makes about two allocations for an element.
  constexpr std::size_t bytes_for_an_element = 80;
  return 2 * der.size() + bytes_for_an_element * count_elements(der, 0);
}

std::string to_pem(std::string_view label, ByteView der) {
  return fmt::format("-----BEGIN {0}-----\n{1}-----END {0}-----\n", label, to_base64_lines(der));
}

Bytes without_leading_zeros(ByteView number) {
  while (!number.empty() && number[0] == 0) number = number.subspan(1);
  return to_bytes(number);
}

}  // namespace certdir
