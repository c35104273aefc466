// Serves one LDAP connection, on which many searches may be in flight.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "base/system/event_loop.hpp"
#include "serve/ldap/search.hpp"
#include "serve/verdict_service.hpp"

namespace certdir {

struct LdapContext {
  /// It is shared with the lookups in flight, which may outlast the server.
  std::shared_ptr<EventLoop> loop;
  VerdictService& verdicts;
  Activity& activity;
  bool takes_prefixes;
};

/// Use it only on the loop's thread.
class LdapSession : public std::enable_shared_from_this<LdapSession> {
 public:
  /// `on_closed` is called once, and has to release the session.
  LdapSession(const LdapContext& context, Descriptor socket, std::string peer, std::function<void()> on_closed);

  void start();
  /// Reads no more requests, and closes once those that it has are answered.
  void finish();
  /// Returns since when the connection has had nothing in flight, or nullopt if it has something now.
  std::optional<EventLoop::Clock::time_point> idle_since() const;

 private:
  struct Pending {
    DirectorySearch search;
    EventLoop::Subscription time_limit = {};
    std::vector<LookupQueue::Ticket> tickets = {};
  };

  /// Runs `work`, then sends what is due, and closes the connection if anything goes wrong.
  void step(const std::function<void()>& work) noexcept;
  void receive();
  void handle_received();
  void handle(LdapRequest request);
  void start_search(std::int32_t id, SearchRequest request);
  LookupQueue::OnVerdict verdict_taker(std::int32_t id, const std::shared_ptr<Pending>& pending, std::size_t position);
  void answer(std::int32_t id);
  void reject(std::int32_t id, const ImmediateResult& result, std::string_view reason);
  void disconnect(LdapResult code, std::string_view reason, const std::string& detail);
  void send_due();
  void watch_and_time();
  void close();

  const LdapContext& context_;
  const Caller caller_{Protocol::ldap};
  Descriptor socket_;
  std::string peer_, received_, unsent_;
  std::function<void()> on_closed_;
  std::map<std::int32_t, std::shared_ptr<Pending>> pending_;
  bool reads_requests_ = true;
  /// When a request last came in whole, when the next one began, and since when a reply has been waiting.
  EventLoop::Clock::time_point last_activity_, request_start_, reply_start_;
  std::optional<EventLoop::Clock::time_point> timer_due_;
  std::pair<bool, bool> interest_{true, false};
  EventLoop::Subscription watch_, timer_;
};

}  // namespace certdir
