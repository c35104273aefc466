// Parses and compares email addresses, and finds them in OpenPGP user IDs and similar text.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "dns/name.hpp"

namespace certdir {

struct EmailAddress {
  /// The local part, unquoted and in its original case.
  std::string local;
  Name domain;

  /// Parses a bare address, whose local part may be quoted or UTF-8. Anything else is an input error.
  static EmailAddress parse(std::string_view text);
  /// Finds the address in text such as a user ID, which may be "Name <address>" or an address alone.
  static std::optional<EmailAddress> find_in(std::string_view text);

  std::string text() const;
  /// Ignores the case of ASCII letters, as DNS does.
  bool operator==(const EmailAddress& other) const;
};

/// Returns whether free text, such as a user ID, has what looks like an address at another domain. gpg matches any part
/// of a user ID, so it takes "carol@example.org <shop@example.net>" for Carol's.
bool names_other_domain(std::string_view text, const Name& domain);

/// Returns the text between angle brackets. Returns nullopt if there is no pair, and also if there are several, because
/// programs disagree on which pair counts.
std::optional<std::string_view> bracketed_part(std::string_view text);

}  // namespace certdir
