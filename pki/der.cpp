#include "pki/der.hpp"

#include "base/encoding.hpp"
#include "base/error.hpp"

namespace certdir {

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

std::string to_pem(std::string_view label, ByteView der) {
  return fmt::format("-----BEGIN {0}-----\n{1}-----END {0}-----\n", label, to_base64_lines(der));
}

Bytes without_leading_zeros(ByteView number) {
  while (!number.empty() && number[0] == 0) number = number.subspan(1);
  return to_bytes(number);
}

}  // namespace certdir
