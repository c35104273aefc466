#include "net/ldap/ber.hpp"

#include <lber.h>

#include <new>

#include "base/bytes.hpp"
#include "base/error.hpp"

namespace certdir {
namespace {

std::shared_ptr<BerElement> new_element(bool owns_buffer) {
  BerElement* ber = ber_alloc_t(LBER_USE_DER);
  if (ber == nullptr) throw std::bad_alloc();
  return {ber, [owns_buffer](BerElement* old) { ber_free(old, owns_buffer ? 1 : 0); }};
}

void check_written(int status) {
  if (status < 0) throw std::bad_alloc();
}

}  // namespace

// liblber reads a header only together with its content, or from a socket that it owns.
std::optional<LdapMessageSize> LdapMessageSize::read(std::string_view received) {
  constexpr std::size_t long_form = 0x80, most_length_bytes = 8;
  ByteReader reader(as_bytes(received));
  if (!reader.done() && reader.u8() != ber_tag::sequence)
    throw input_error("it is no LDAP message; this port has no TLS");
  if (reader.done()) return std::nullopt;
  std::uint64_t length = reader.u8();
  if (length >= long_form) {
    const std::size_t digits = length - long_form;
    if (digits == 0 || digits > most_length_bytes) throw input_error("its length is not in the definite form");
    if (reader.remaining() < digits) return std::nullopt;
    length = reader.number(digits);
  }
  return LdapMessageSize{reader.position(), length};
}

BerReader::BerReader(std::string_view data) : ber_(new_element(false)) {
  berval value{data.size(), const_cast<char*>(data.data())};
  ber_init2(ber_.get(), &value, LBER_USE_DER);
}

bool BerReader::done() const { return ber_remaining(ber_.get()) <= 0; }

BerReader::Element BerReader::next() {
  berval value{};
  const ber_tag_t tag = done() ? LBER_DEFAULT : ber_skip_element(ber_.get(), &value);
  if (tag == LBER_DEFAULT) throw input_error("an element is missing or cut off");
  return {tag, {value.bv_val, value.bv_len}};
}

std::string_view BerReader::content(BerTag tag) {
  const Element element = next();
  if (element.tag != tag) throw input_error("it has the tag {:#x} in place of {:#x}", element.tag, tag);
  return element.content;
}

std::int32_t BerReader::number(BerTag tag) {
  const std::string_view digits = content(tag);
  const berval value{digits.size(), const_cast<char*>(digits.data())};
  ber_int_t number = 0;
  if (digits.empty() || ber_decode_int(&value, &number) != 0 || number < 0)
    throw input_error("a number is out of range");
  return number;
}

BerWriter::BerWriter() : ber_(new_element(true)) {}

BerWriter& BerWriter::begin(BerTag tag) {
  check_written(ber_start_seq(ber_.get(), tag));
  return *this;
}

BerWriter& BerWriter::end() {
  check_written(ber_put_seq(ber_.get()));
  return *this;
}

BerWriter& BerWriter::number(BerTag tag, std::int32_t value) {
  check_written(ber_put_int(ber_.get(), value, tag));
  return *this;
}

BerWriter& BerWriter::boolean(bool value, BerTag tag) {
  check_written(ber_put_boolean(ber_.get(), value ? 1 : 0, tag));
  return *this;
}

BerWriter& BerWriter::text(std::string_view content, BerTag tag) {
  check_written(ber_put_ostring(ber_.get(), content.empty() ? "" : content.data(), content.size(), tag));
  return *this;
}

std::string BerWriter::take() {
  berval value{};
  check_written(ber_flatten2(ber_.get(), &value, 0));
  return {value.bv_val, value.bv_len};
}

}  // namespace certdir
