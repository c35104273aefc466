// Defines DNS names, with their wire format, presentation format and canonical order.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"

namespace certdir {

/// An absolute DNS name. It preserves case, but comparisons ignore case. Making a name that DNS cannot hold, such as
/// one that is too long, throws an input error.
class Name {
 public:
  /// Makes the root name.
  Name() : wire_(1, '\0') {}
  /// Parses master-file syntax, with \. and \DDD escapes. A name without a final dot is relative to `origin`.
  static Name parse(std::string_view text, const Name& origin = {});
  /// Reads wire format. Compression pointers count from the start of the reader's data.
  static Name read(ByteReader& reader);

  /// Returns this name with `label` prepended. The label may contain any bytes.
  Name child(std::string_view label) const;
  /// The parent of the root is the root.
  Name parent() const;
  /// Returns this name with its suffix `from` replaced by `to`.
  Name rebased(const Name& from, const Name& to) const;
  Name lowered() const;

  bool is_root() const { return wire_.size() == 1; }
  bool is_wildcard() const { return first_label() == "*"; }
  /// Returns whether this name is `ancestor` or a subdomain of it.
  bool is_within(const Name& ancestor) const;
  std::string_view first_label() const;
  std::vector<std::string_view> labels() const;
  /// Returns this name, its parent, and so on up to the root.
  std::vector<Name> ancestry() const;

  ByteView wire() const { return as_bytes(wire_); }
  /// Returns the name with its final dot, escaped so that BIND, Knot and NSD all read it.
  std::string text() const;
  /// Returns the name without its final dot, as a certificate writes it.
  std::string host_text() const;
  /// Returns a key whose byte order matches the canonical name order of RFC 4034 section 6.1.
  std::string sort_key() const;

  bool operator==(const Name& other) const;
  /// Compares in canonical order.
  bool operator<(const Name& other) const { return sort_key() < other.sort_key(); }

 private:
  static Name from_labels(const std::vector<std::string>& labels, const Name& origin);

  std::string wire_;
};

/// Reads the character at the front of `text`, which may be written \X or \DDD, and removes it.
char take_escaped(std::string_view& text);

}  // namespace certdir

template <>
struct std::hash<certdir::Name> {
  std::size_t operator()(const certdir::Name& name) const;
};
