// Defines what an audit needs in order to see a zone as its clients do.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "dns/message.hpp"
#include "dns/security.hpp"
#include "net/endpoint.hpp"
#include "net/http/url_fetcher.hpp"

namespace certdir {

struct ResolverAnswer {
  std::vector<Record> records;
  Security security;
  /// This is empty unless the question failed, or the answer is bogus.
  std::string problem;
};

struct OutsideView {
  using Resolve = std::function<ResolverAnswer(const Question&)>;

  /// Asks a validating resolver.
  Resolve resolve;
  /// Returns a validator that asks only this server. It trusts these DS records, and the anchors at the zone.
  std::function<Resolve(const Endpoint&, const Name& zone, const std::vector<Record>&)> validator_of;
  /// Clients are told not to validate these.
  std::vector<Name> unsigned_zones;
  WebRoute web;
  /// This applies to each question, and to each URL.
  Milliseconds timeout;
};

}  // namespace certdir
