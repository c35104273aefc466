// Decodes a search filter (RFC 4511 section 4.5.1.7), applies it to an entry, and finds the addresses that it asks for.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "net/ldap/ber.hpp"

namespace certdir {

struct DirectoryAttribute {
  std::string type;
  std::vector<std::string> values;
  /// An operational attribute is returned only if it is asked for.
  bool is_operational = false;

  /// Returns whether an attribute description names it, by any spelling, and with or without the option "binary".
  bool is_named(std::string_view description) const;
};

struct DirectoryEntry {
  std::string name;
  std::vector<DirectoryAttribute> attributes;
};

/// The request is well formed, but over one of the service's limits.
struct OverLimit : Error {
  using Error::Error;
};

struct SearchFilter {
  enum class Type { all_of, any_of, negation, equality, substrings, presence, unsupported };

  Type type = Type::unsupported;
  std::vector<SearchFilter> parts = {};
  std::string attribute = {};
  /// The value of an equality match, or the initial part of a substring match.
  std::string value = {};
  std::vector<std::string> inner_parts = {};
  std::string final_part = {};

  static SearchFilter decode(const BerReader::Element& element, std::size_t depth = 1);

  /// Returns nullopt where the RFC says Undefined.
  std::optional<bool> matches(const DirectoryEntry& entry) const;
  /// Returns the whole addresses that it matches `mail` against, outside any negation. Substring matches count only if
  /// `takes_prefixes`, and never in the shape of an autocompletion.
  std::vector<std::string> addresses(bool takes_prefixes) const;
};

}  // namespace certdir
