// Signs DNS requests and verifies their replies with TSIG (RFC 8945).
#pragma once

#include <string>
#include <string_view>

#include "dns/name.hpp"
#include "dns/primary/authenticator.hpp"

namespace certdir {

struct TsigKey {
  Name name;
  /// The algorithm is hmac-sha256, hmac-sha384 or hmac-sha512.
  std::string algorithm;
  Bytes secret;

  /// Parses BIND's key clause, Knot's YAML, or ALGORITHM:NAME:SECRET. Error messages never quote the secret text.
  static TsigKey parse(std::string_view text);
  /// ldns-keygen and older releases of dnssec-keygen write a TSIG key as a K*.private file, which lacks the name.
  static bool is_private_file(std::string_view text);
  static TsigKey parse_private_file(std::string_view text, const std::string& name);
};

/// Makes a signer that computes each MAC over the exact bytes that are sent or received.
std::unique_ptr<Authenticator> make_tsig_signer(TsigKey key);

}  // namespace certdir
