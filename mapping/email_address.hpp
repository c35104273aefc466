#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "dns/name.hpp"

namespace certdir {

struct EmailAddress {
  /// Without quotes, and in the case in which it was written.
  std::string local;
  Name domain;

  /// A bare address, whose local part may be quoted or UTF-8. Anything else is an input error.
  static EmailAddress parse(std::string_view text);
  /// The address in a user ID or the like: "Name <address>", or an address alone.
  static std::optional<EmailAddress> find_in(std::string_view text);

  std::string text() const;
  /// Ignores the case of ASCII letters, as DNS does.
  bool operator==(const EmailAddress& other) const;
};

/// What stands between angle brackets. Nothing if there are none, or several pairs: programs disagree on which counts.
std::optional<std::string_view> bracketed_part(std::string_view text);

}  // namespace certdir
