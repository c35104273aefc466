// Defines what an audit needs in order to see a zone as its clients do.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "base/http/url_fetcher.hpp"
#include "dns/message.hpp"
#include "dns/security.hpp"

namespace certdir {

struct ResolverAnswer {
  std::vector<Record> records;
  Security security;
  /// This is empty unless the question failed, or the answer is bogus.
  std::string problem;
};

struct OutsideView {
  /// Asks a validating resolver.
  std::function<ResolverAnswer(const Question&)> resolve;
  WebRoute web;
  /// This applies to each question, and to each URL.
  Milliseconds timeout;
};

}  // namespace certdir
