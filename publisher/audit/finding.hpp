#pragma once

#include <string>

#include "dns/name.hpp"

namespace certdir {

struct Finding {
  enum class Severity { error, warning };

  Severity severity;
  /// A short, stable name for the check, such as "expired".
  std::string_view check;
  Name owner;
  std::string message;
  /// It is about an issuer, and is reported only for the first name that it comes up at.
  bool once = false;
};

}  // namespace certdir
