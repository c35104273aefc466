#include "dns/message.hpp"

#include <sys/random.h>

#include <algorithm>
#include <array>
#include <random>

#include "base/error.hpp"
#include "base/text.hpp"

// ldns is not used here: it aborts on large messages, and a TSIG check needs offsets that it does not give.

namespace certdir {
namespace {

constexpr unsigned response_flag = 0x8000;
constexpr unsigned authoritative_flag = 0x0400;
constexpr unsigned truncated_flag = 0x0200;
constexpr unsigned recursion_available_flag = 0x0080;
constexpr unsigned opcode_shift = 11;
constexpr std::array<std::uint8_t, 2> question_pointer{0xC0, message_header_size};

Bytes finished(ByteWriter& writer) {
  if (writer.size() > longest_message) {
    throw input_error("the message would be {} bytes, and DNS allows 65,535", grouped(writer.size()));
  }
  return writer.take();
}

}  // namespace

std::string rcode_name(Rcode rcode) {
  constexpr std::array names{"NOERROR",  "FORMERR", "SERVFAIL", "NXDOMAIN", "NOTIMP", "REFUSED",
                             "YXDOMAIN", "YXRRSET", "NXRRSET",  "NOTAUTH",  "NOTZONE"};
  const auto number = static_cast<std::size_t>(rcode);
  return number < names.size() ? names[number] : fmt::format("RCODE{}", number);
}

Message Message::decode(ByteView wire) {
  ByteReader reader(wire);
  Message message;
  message.id = reader.u16();
  const unsigned flags = reader.u16();
  message.response = (flags & response_flag) != 0;
  message.opcode = static_cast<Opcode>(flags >> opcode_shift & 15);
  message.authoritative = (flags & authoritative_flag) != 0;
  message.truncated = (flags & truncated_flag) != 0;
  message.recursion_available = (flags & recursion_available_flag) != 0;
  message.rcode = static_cast<Rcode>(flags & 15);

  ByteReader counts(reader.take(8));
  for (std::size_t left = counts.u16(); left > 0; --left) {
    message.questions.push_back({Name::read(reader), static_cast<RrType>(reader.u16())});
    reader.u16();  // class
  }
  for (std::vector<Record>* section : {&message.answers, &message.authority, &message.additional}) {
    for (std::size_t left = counts.u16(); left > 0; --left) {
      message.last_record_at = reader.position();
      section->push_back(Record::read(reader));
    }
  }
  if (!reader.done()) throw input_error("{} follow the last record", counted(reader.remaining(), "stray byte"));
  return message;
}

Bytes Message::encode() const {
  const unsigned flags = (response ? response_flag : 0) | static_cast<unsigned>(opcode) << opcode_shift |
                         (authoritative ? authoritative_flag : 0) | (truncated ? truncated_flag : 0) |
                         (recursion_available ? recursion_available_flag : 0) | static_cast<unsigned>(rcode);
  ByteWriter writer;
  writer.u16(id).u16(flags).u16(questions.size()).u16(answers.size()).u16(authority.size()).u16(additional.size());
  for (const Question& question : questions) {
    writer.bytes(question.name.wire()).u16(static_cast<std::uint16_t>(question.type));
    writer.u16(static_cast<std::uint16_t>(RrClass::in));
  }
  for (const std::vector<Record>* section : {&answers, &authority, &additional}) {
    for (const Record& record : *section) {
      // The largest RRsets fit in a response only if their owner name is compressed.
      const bool repeats_question = response && !questions.empty() && record.owner == questions[0].name;
      writer.bytes(repeats_question ? ByteView(question_pointer) : record.owner.wire());
      record.write_after_owner(writer);
    }
  }
  return finished(writer);
}

Bytes with_additional(ByteView wire, const Record& record) {
  ByteReader reader(wire);
  ByteWriter writer;
  writer.bytes(reader.take(message_header_size - 2));
  writer.u16(reader.u16() + 1U);
  writer.bytes(reader.rest());
  record.write(writer);
  return finished(writer);
}

bool Message::refers_to_other_zone() const {
  const auto has = [this](RrType type) { return std::ranges::count(authority, type, &Record::type) > 0; };
  return rcode == Rcode::no_error && has(RrType::ns) && !has(RrType::soa);
}

std::uint16_t message_id(ByteView message) { return ByteReader(message).u16(); }

void set_message_id(Bytes& message, std::uint16_t id) {
  message.at(0) = static_cast<std::uint8_t>(id >> 8);
  message.at(1) = static_cast<std::uint8_t>(id);
}

std::uint16_t random_message_id() {
  std::uint16_t id = 0;
  return getrandom(&id, sizeof id, 0) == sizeof id ? id : static_cast<std::uint16_t>(std::random_device()());
}

std::string Question::key() const { return to_lower(as_text(name.wire())) + std::to_string(static_cast<int>(type)); }

}  // namespace certdir
