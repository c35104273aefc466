// Gets an answer to a question from a list of DNS servers, trying them in order. It validates nothing.
#pragma once

#include <map>
#include <memory>
#include <tuple>
#include <vector>

#include "dns/client/upstream.hpp"

namespace certdir {

/// It lives on the loop's thread. Callers who ask the same question at once share one query.
class StubResolver {
 public:
  struct Request {
    Question question;
    AnswerSize size = AnswerSize::unknown;
    /// The position of the server to start with. The servers before it are not asked.
    std::size_t first_server = 0;
  };

  /// `log` must outlive the resolver.
  StubResolver(EventLoop& loop, const DnsServers& servers, bool wants_dnssec, const Log& log);
  StubResolver(const StubResolver&) = delete;
  StubResolver& operator=(const StubResolver&) = delete;
  ~StubResolver();

  /// Calls `on_outcome` once, by the deadline and never from within this call. A remote failure is a whole sentence
  /// that names each server and what it did.
  void ask(const Request& request, const Deadline& deadline, Exchange::OnOutcome on_outcome);

 private:
  class Query;
  using Key = std::pair<std::string, std::size_t>;

  EventLoop& loop_;
  Milliseconds patience_;
  std::vector<std::unique_ptr<Upstream>> servers_;
  bool is_warm_ = false;
  std::map<Key, std::unique_ptr<Query>> queries_;
};

}  // namespace certdir
