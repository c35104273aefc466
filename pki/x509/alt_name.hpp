#pragma once

#include <string>

namespace certdir {

/// An entry of an alternative-name extension, as its issuer wrote it.
struct AltName {
  enum class Kind {
    dns,
    ip,  // the value is 4 or 16 bytes
    uri,
    email,  // rfc822Name or SmtpUTF8Mailbox
    text,   // any other name that is a character string
  };

  Kind kind;
  std::string value;

  bool operator==(const AltName&) const = default;
};

}  // namespace certdir
