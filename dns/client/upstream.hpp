// Asks one DNS server, over whichever of its channels suits the question, and keeps track of whether it responds.
#pragma once

#include <memory>
#include <string>

#include "base/log.hpp"
#include "dns/client/channel.hpp"
#include "dns/client/query.hpp"
#include "dns/client/servers.hpp"
#include "dns/client/throttle.hpp"

namespace certdir {

/// Whether an answer is likely to be too large for UDP.
enum class AnswerSize { unknown, large };

/// It lives on the loop's thread, and must outlive its attempts.
class Upstream {
 public:
  /// The pursuit of one question at this server. Destroying it cancels that.
  class Attempt {
   public:
    /// `on_outcome` gets a reply that answers the question, or else a failure. It may destroy the attempt.
    Attempt(Upstream& server, Question question, AnswerSize size, Exchange::OnOutcome on_outcome);
    Attempt(const Attempt&) = delete;
    Attempt& operator=(const Attempt&) = delete;
    ~Attempt();

    /// Says what the server has done so far, as the rest of a sentence that starts with its name.
    std::string progress() const;
    /// Marks the server as silent, if it has sent nothing since this attempt began, or only a truncated reply.
    void note_overtaken() const;

   private:
    void send();
    void send_datagram();
    void send_on_stream();
    void await_datagram(Milliseconds waited);
    Exchange::OnOutcome handler(bool is_datagram);
    void on_outcome(Outcome outcome, bool is_datagram);
    void on_reply(Bytes reply, const ReplyCheck& check, bool is_datagram);
    void on_failure(QueryFailure failure, bool is_datagram);
    void stop();
    void finish(Outcome outcome);

    Upstream& server_;
    Question question_;
    AnswerSize size_;
    QueryForm form_;
    Exchange::OnOutcome on_outcome_;
    EventLoop::Clock::time_point start_ = EventLoop::Clock::now();
    std::shared_ptr<Exchange> datagram_, stream_;
    bool was_truncated_ = false;
    /// What the server said when it last turned this query away.
    std::string pushback_;
    EventLoop::Subscription timer_;
    Throttle::Query throttled_;
  };

  Upstream(EventLoop& loop, const DnsServer& server, const std::string& ca_pem, bool wants_dnssec, const Log& log);

  const std::string& name() const { return name_; }
  /// A silent server is probed in the background until it responds again.
  bool is_silent() const { return is_silent_; }
  /// Opens the connection before a query needs it.
  void warm_up() { stream_->open(); }

 private:
  void note_response();
  void probe(Channel& channel);

  EventLoop& loop_;
  const Log& log_;
  std::string name_;
  QueryForm form_;
  /// `datagrams_` is null unless the server takes UDP.
  std::unique_ptr<Channel> datagrams_, stream_;
  Throttle throttle_{loop_};
  EventLoop::Clock::time_point last_response_;
  bool is_silent_ = false;
  std::shared_ptr<Exchange> probe_;
  EventLoop::Subscription probe_timer_;
};

}  // namespace certdir
