// Encodes and decodes DNS messages in wire format (RFC 1035 section 4).
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "dns/record.hpp"

namespace certdir {

enum class Opcode : std::uint8_t { query = 0, update = 5 };

enum class Rcode : std::uint8_t {
  no_error = 0,
  format_error = 1,
  server_failure = 2,
  name_error = 3,
  not_implemented = 4,
  refused = 5,
  name_exists = 6,
  rrset_exists = 7,
  rrset_missing = 8,
  not_authoritative = 9,
  not_in_zone = 10,
};

/// Returns the RCODE's mnemonic, as dig prints it.
std::string rcode_name(Rcode rcode);

struct Question {
  Name name;
  RrType type = RrType::cert;

  /// Returns text such as "alice.example.org. CERT".
  std::string text() const { return name.text() + " " + type_name(type); }
  /// Returns a string for use as the key of a map. Equal questions have equal keys.
  std::string key() const;
  bool operator==(const Question&) const = default;
};

constexpr std::size_t message_header_size = 12;
constexpr std::size_t longest_message = 65535;

/// A DNS message of class IN. In an update (RFC 2136), `questions` holds the zone, `answers` the prerequisites, and
/// `authority` the changes.
struct Message {
  std::uint16_t id = 0;
  bool response = false;
  Opcode opcode = Opcode::query;
  bool authoritative = false;
  bool truncated = false;
  bool recursion_available = false;
  Rcode rcode = Rcode::no_error;
  std::vector<Question> questions;
  std::vector<Record> answers;
  std::vector<Record> authority;
  std::vector<Record> additional;
  /// The offset of the last record in a decoded message. If that record is a TSIG, it covers the bytes before it.
  std::size_t last_record_at = 0;

  static Message decode(ByteView wire);
  /// Name compression is used only in a response, for owner names that equal the question's name. A message over 65,535
  /// bytes is an input error.
  Bytes encode() const;

  /// Whether the authority section points to the servers of another zone, and does not say that the name is absent.
  bool refers_to_other_zone() const;
};

std::uint16_t message_id(ByteView message);
void set_message_id(Bytes& message, std::uint16_t id);
std::uint16_t random_message_id();

/// Returns the message `wire` with `record` appended to its additional section, where a TSIG or SIG(0) goes.
Bytes with_additional(ByteView wire, const Record& record);

}  // namespace certdir
