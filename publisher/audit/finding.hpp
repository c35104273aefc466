// This file defines an error or warning that a zone audit reports.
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
  /// True for a finding about an issuer, which is reported only at the first owner name where it occurs.
  bool once = false;
};

}  // namespace certdir
