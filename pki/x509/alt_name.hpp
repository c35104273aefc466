// Defines an entry of the subject or issuer alternative name extension (RFC 5280 section 4.2.1.6).
#pragma once

#include <string>

namespace certdir {

/// One alternative name, exactly as the certificate's or CRL's issuer wrote it.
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
