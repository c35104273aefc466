// Lets an audit see a zone from outside, as its clients do.
#pragma once

#include <memory>
#include <vector>

#include "lookup/dns_backend.hpp"
#include "net/http/url_fetcher.hpp"

namespace certdir {

class OutsideView {
 public:
  /// `settings` are a client's, and give the resolver and the trust anchors. `timeout` applies to each question and
  /// URL.
  OutsideView(Settings settings, Milliseconds timeout);

  Milliseconds timeout() const { return timeout_; }
  const WebRoute& web() const { return web_; }
  /// Returns whether clients are told not to validate `zone`.
  bool is_declared_unsigned(const Name& zone) const;

  /// Asks the validating resolver.
  Answer resolve(const Question& question) const { return resolver_->ask(question, Deadline(timeout_)); }
  /// Returns a validator that asks only `server`. It trusts these DS records, and the anchors at the zone.
  std::unique_ptr<Resolver> validator_of(DnsServer server, const Name& zone,
                                         const std::vector<Record>& ds_records) const;

 private:
  Settings settings_;
  Milliseconds timeout_;
  DnsBackend dns_;
  std::shared_ptr<Resolver> resolver_;
  WebRoute web_;
};

}  // namespace certdir
