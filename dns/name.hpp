#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"

namespace certdir {

/// An absolute DNS name. It keeps its case, and compares without it. One that DNS cannot hold is an input error.
class Name {
 public:
  /// The root.
  Name() : wire_(1, '\0') {}
  /// Master-file syntax, with \. and \DDD. A name without a final dot is taken to be below `origin`.
  static Name parse(std::string_view text, const Name& origin = {});
  /// Reads wire format. Compression pointers count from the start of the reader's data.
  static Name read(ByteReader& reader);

  /// This name with one more label, of any bytes, in front.
  Name child(std::string_view label) const;
  /// The parent of the root is the root.
  Name parent() const;
  /// This name with its suffix `from` replaced by `to`.
  Name rebased(const Name& from, const Name& to) const;
  Name lowered() const;

  bool is_root() const { return wire_.size() == 1; }
  bool is_wildcard() const { return first_label() == "*"; }
  /// At or below `ancestor`.
  bool is_within(const Name& ancestor) const;
  std::string_view first_label() const;
  std::vector<std::string_view> labels() const;
  /// This name, its parent, and so on up to the root.
  std::vector<Name> ancestry() const;

  ByteView wire() const { return as_bytes(wire_); }
  /// With the final dot, and escaped so that BIND, Knot and NSD all read it.
  std::string text() const;
  /// Without the final dot, as in a certificate.
  std::string host_text() const;
  /// Bytes that sort as the names do in the canonical order of RFC 4034 section 6.1.
  std::string sort_key() const;

  bool operator==(const Name& other) const;
  /// Canonical order.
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
