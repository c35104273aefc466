// Reads and writes LDAP's wire format, BER, with liblber.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

struct berelement;

namespace certdir {

using BerTag = unsigned long;

namespace ber_tag {
constexpr BerTag boolean = 0x01, integer = 0x02, octet_string = 0x04, enumerated = 0x0A, sequence = 0x30, set = 0x31;
}  // namespace ber_tag

/// The size of an LDAPMessage, as its first bytes announce it.
struct LdapMessageSize {
  /// The bytes of its tag and its length.
  std::size_t header;
  std::uint64_t content;

  /// Returns nullopt until `received` holds the whole header. It is an input error unless the message is a SEQUENCE
  /// whose length is in the definite form (RFC 4511 section 5.1).
  static std::optional<LdapMessageSize> read(std::string_view received);
};

/// Reads the elements that follow each other in some data. Anything malformed is an input error.
class BerReader {
 public:
  struct Element {
    BerTag tag;
    std::string_view content;
  };

  /// `data` must be a std::string or a part of one, because liblber reads one byte past each element.
  explicit BerReader(std::string_view data);

  bool done() const;
  Element next();
  /// These two read an element that must have `tag`.
  std::string_view content(BerTag tag);
  std::int32_t number(BerTag tag);

 private:
  std::shared_ptr<berelement> ber_;
};

class BerWriter {
 public:
  BerWriter();

  /// Starts a constructed element, which end() closes.
  BerWriter& begin(BerTag tag);
  BerWriter& end();
  BerWriter& number(BerTag tag, std::int32_t value);
  BerWriter& boolean(bool value, BerTag tag = ber_tag::boolean);
  BerWriter& text(std::string_view content, BerTag tag = ber_tag::octet_string);
  std::string take();

 private:
  std::shared_ptr<berelement> ber_;
};

}  // namespace certdir
