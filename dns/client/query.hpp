// Builds the queries of a stub resolver, and tells a reply that answers from one that does not.
#pragma once

#include <optional>
#include <string>

#include "dns/message.hpp"

namespace certdir {

struct QueryForm {
  /// Sets DO and CD. Both are needed, or systemd-resolved leaves DNSSEC records out.
  bool wants_dnssec = false;
  bool has_edns = true;
  /// Pads the query to a multiple of 128 bytes (RFC 8467 section 4.1).
  bool is_padded = false;
};

/// The message ID is zero.
Bytes encode_query(const Question& question, QueryForm form);

/// Compares the ID and the question. An error reply may leave the question out.
bool is_reply_to(ByteView reply, ByteView query);

struct ReplyCheck {
  /// A malformed reply counts as truncated, because some forwarders cut a reply off without saying so.
  enum class Verdict { answer, truncated, lacks_edns, refused, unusable };

  Verdict verdict;
  /// What the server did, as the rest of a sentence that starts with its name.
  std::string text;
};

/// `reply` must have passed is_reply_to().
ReplyCheck check_reply(ByteView reply);

}  // namespace certdir
