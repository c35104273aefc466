#pragma once

#include <string>
#include <string_view>

#include "dns/name.hpp"

namespace certdir {

struct TsigKey {
  Name name;
  /// hmac-sha256, hmac-sha384 or hmac-sha512.
  std::string algorithm;
  Bytes secret;

  /// BIND's key clause, Knot's YAML, or ALGORITHM:NAME:SECRET. An error never quotes the text.
  static TsigKey parse(std::string_view text);
};

}  // namespace certdir
