#pragma once

#include <functional>

#include "base/error.hpp"
#include "lookup/archive/saved_dns.hpp"
#include "lookup/archive/signature_window.hpp"

namespace certdir {

/// What DNSSEC says of one saved RRset, or of one question.
struct RrsetVerdict {
  enum class State { secure, absent, insecure, obsolete, bogus };
  Question question;
  State state;
  Time as_of;
  std::string detail = {};
  /// The answer, where a question was asked.
  std::vector<Record> records = {};

  /// As the JSON output spells it.
  std::string_view state_name() const;
  ExitCode code() const;
};

struct CheckOptions {
  std::vector<Record> anchors;
  /// Otherwise each block is judged as of its own retrieval.
  std::optional<Time> at;
  Milliseconds timeout;
};

// Each of these hands over its verdicts, and returns what is proven about the file's date.

/// Every RRset, but for a delegation's NS records and glue, which no zone signs.
std::string check_every_set(const SavedDns& saved, const CheckOptions& options,
                            const std::function<void(const RrsetVerdict&)>& on_verdict);
std::string check_question(const SavedDns& saved, const Question& question, const CheckOptions& options,
                           const std::function<void(const RrsetVerdict&)>& on_verdict);

}  // namespace certdir
