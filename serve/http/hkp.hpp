// Answers the queries of HKP, the protocol of OpenPGP keyservers.
#pragma once

#include <variant>

#include "mapping/email_address.hpp"
#include "serve/http/web_message.hpp"
#include "serve/verdict_service.hpp"

namespace certdir {

struct HkpQuery {
  enum class Operation { get, index, unsupported };

  Operation operation = Operation::unsupported;
  /// It is neither if the client searches for other text, which nothing can match.
  std::variant<std::monostate, EmailAddress, Fingerprint> search = {};

  /// Parses what follows the question mark. It is an input error if `op` or `search` is missing.
  static HkpQuery parse(std::string_view query);
};

/// DNS cannot be asked by fingerprint, so this notes the address at which each key of the report was seen.
void remember_keys(const Report& report, StateStore store);

/// An address gets its one best key. A fingerprint or key ID that was seen before gets the key as its addresses
/// publish it now, even if it is revoked or has expired.
WebResponse answer_hkp(const HkpQuery& query, VerdictService& verdicts, const Caller& caller);

}  // namespace certdir
