#include "serve/ldap/session.hpp"

#include <sys/socket.h>

#include <array>
#include <thread>

#include "serve/limits.hpp"
#include "serve/listener.hpp"

namespace certdir {

LdapSession::LdapSession(const LdapContext& context, Descriptor socket, std::string peer,
                         std::function<void()> on_closed)
    : context_(context),
      socket_(std::move(socket)),
      peer_(std::move(peer)),
      on_closed_(std::move(on_closed)),
      last_activity_(EventLoop::Clock::now()) {}

void LdapSession::start() {
  watch_ = context_.loop->watch(socket_.get(), [this](EventLoop::Readiness ready) {
    step([&] {
      if (ready.to_read) receive();
    });
  });
  watch_and_time();
}

void LdapSession::finish() {
  step([this] {
    // What the client has already sent is in flight too.
    if (reads_requests_) receive();
    reads_requests_ = false;
  });
}

std::optional<EventLoop::Clock::time_point> LdapSession::idle_since() const {
  return pending_.empty() && received_.empty() && unsent_.empty() ? std::optional(last_activity_) : std::nullopt;
}

void LdapSession::step(const std::function<void()>& work) noexcept {
  const std::shared_ptr<LdapSession> self = shared_from_this();
  try {
    work();
    // Sending makes room for the answers to further requests.
    do {
      handle_received();
      send_due();
    } while (socket_ && unsent_.empty() && received_.size() >= LdapRequest::size_of_next(received_).value_or(SIZE_MAX));
    if (!reads_requests_ && pending_.empty() && unsent_.empty()) close();
    if (socket_) watch_and_time();
  } catch (...) {
    close();
  }
}

void LdapSession::receive() {
  std::array<char, serve_limits::request_bytes> buffer;  // NOLINT(*-member-init): recv() fills what is used
  const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
  if (size < 0 && (errno == EAGAIN || errno == EINTR)) return;
  // While nothing is read, only a broken connection counts as readable.
  if (size < 0 || (size == 0 && !interest_.first)) return close();
  // A client that has shut only its own side still gets its answers.
  if (size == 0) reads_requests_ = false;
  if (size == 0 && !pending_.empty()) probe_for_hang_up(socket_.get());
  if (!reads_requests_) return;
  if (received_.empty()) request_start_ = EventLoop::Clock::now();
  received_.append(buffer.data(), size);
}

void LdapSession::handle_received() {
  try {
    while (socket_ && unsent_.size() < serve_limits::unsent_bytes) {
      const std::optional<std::size_t> size = LdapRequest::size_of_next(received_);
      if (!size || received_.size() < *size) return;
      LdapRequest request = LdapRequest::decode(received_.substr(0, *size));
      received_.erase(0, *size);
      request_start_ = last_activity_ = EventLoop::Clock::now();
      handle(std::move(request));
    }
  } catch (const OverLimit& error) {
    disconnect(LdapResult::protocol_error, "limit", error.what());
  } catch (const Error& error) {
    disconnect(LdapResult::protocol_error, "malformed", error.what());
  }
}

void LdapSession::handle(LdapRequest request) {
  if (auto* search = std::get_if<SearchRequest>(&request.operation)) {
    start_search(request.message_id, std::move(*search));
  } else if (const auto* abandon = std::get_if<AbandonRequest>(&request.operation)) {
    pending_.erase(abandon->abandoned_id);
  } else if (const auto* result = std::get_if<ImmediateResult>(&request.operation)) {
    if (result->code != LdapResult::success)
      context_.activity.note_rejection(
          result->code == LdapResult::administrative_limit_exceeded ? "limit" : "unsupported", peer_,
          result->diagnostic);
    unsent_ += encode_result(request.message_id, *result);
  } else {
    pending_.clear();
    received_.clear();
    reads_requests_ = false;
  }
}

void LdapSession::start_search(std::int32_t id, SearchRequest request) {
  if (pending_.contains(id)) throw input_error("the message ID {} is still in use", id);
  const BerTag tag = request.response_tag();
  if (pending_.size() == serve_limits::searches_on_connection)
    return reject(id,
                  {tag, LdapResult::busy, fmt::format("{} searches are in flight on this connection", pending_.size())},
                  "busy");
  std::shared_ptr<Pending> pending;
  try {
    pending = std::make_shared<Pending>(Pending{DirectorySearch(id, std::move(request), context_.takes_prefixes)});
  } catch (const OverLimit& error) {
    return reject(id, {tag, LdapResult::administrative_limit_exceeded, error.what()}, "limit");
  }
  pending_.emplace(id, pending);
  std::vector<Request> requests = pending->search.requests();
  pending->tickets.resize(requests.size());
  for (std::size_t i = 0; i < requests.size(); ++i) {
    const SharedVerdict known = context_.verdicts.find_or_start(caller_, std::move(requests[i]),
                                                                verdict_taker(id, pending, i), pending->tickets[i]);
    if (known) pending->search.take_verdict(i, known);
  }
  if (pending->search.is_complete()) return answer(id);
  if (const Seconds limit = pending->search.time_limit(); limit > Seconds(0))
    pending->time_limit = context_.loop->after(limit, [this, id] { step([this, id] { answer(id); }); });
}

LookupQueue::OnVerdict LdapSession::verdict_taker(std::int32_t id, const std::shared_ptr<Pending>& pending,
                                                  std::size_t position) {
  // The session owns its pending searches, so one that still exists has a session, and has not been abandoned.
  const auto take = [this, id, position, search = std::weak_ptr(pending)](const SharedVerdict& verdict) {
    const std::shared_ptr<Pending> alive = search.lock();
    if (!alive) return;
    step([&] {
      if (!verdict) context_.activity.note_rejection("busy", peer_, "too many lookups are in flight");
      alive->search.take_verdict(position, verdict);
      if (alive->search.is_complete()) answer(id);
    });
  };
  return [loop = context_.loop, take](const SharedVerdict& verdict) {
    try {
      loop->post([take, verdict] { take(verdict); });
    } catch (const std::bad_alloc&) {
      loop->note_lost_work();
    }
  };
}

void LdapSession::answer(std::int32_t id) {
  unsent_ += pending_.at(id)->search.response();
  pending_.erase(id);
  last_activity_ = EventLoop::Clock::now();
}

void LdapSession::reject(std::int32_t id, const ImmediateResult& result, std::string_view reason) {
  context_.activity.note_rejection(reason, peer_, result.diagnostic);
  unsent_ += encode_result(id, result);
}

void LdapSession::disconnect(LdapResult code, std::string_view reason, const std::string& detail) {
  context_.activity.note_rejection(reason, peer_, detail);
  unsent_ += encode_notice_of_disconnection(code, detail);
  pending_.clear();
  received_.clear();
  reads_requests_ = false;
}

void LdapSession::send_due() {
  if (!socket_ || unsent_.empty()) return;
  const ssize_t sent = send(socket_.get(), unsent_.data(), unsent_.size(), MSG_NOSIGNAL);
  if (sent < 0 && errno != EAGAIN && errno != EINTR) return close();
  if (sent > 0) unsent_.erase(0, sent);
  if (unsent_.empty() && unsent_.capacity() > serve_limits::request_bytes) unsent_.shrink_to_fit();
}

void LdapSession::watch_and_time() {
  const auto now = EventLoop::Clock::now();
  if (!unsent_.empty() && !interest_.second) reply_start_ = now;
  const std::pair interest(reads_requests_ && unsent_.empty(), !unsent_.empty());
  if (std::exchange(interest_, interest) != interest)
    context_.loop->set_interest(socket_.get(), {interest.first, interest.second});

  // An idle connection stays until its place is needed, since Evolution's next search on a closed one fails.
  if (unsent_.empty() && (received_.empty() || !reads_requests_)) return;
  const auto due = (unsent_.empty() ? request_start_ : reply_start_) + serve_limits::transfer_time;
  if (due <= now) {
    context_.activity.note_rejection("slow", peer_, "it takes too long to send its request or to read the reply");
    return close();
  }
  // A timer that ends too early only leads here again, so it is moved only when it would end too late.
  if (timer_due_ && *timer_due_ > now && *timer_due_ <= due) return;
  timer_due_ = due;
  timer_ = context_.loop->at(due, [this] { step([] {}); });
}

void LdapSession::close() {
  if (!socket_) return;
  pending_.clear();
  watch_ = {};
  timer_ = {};
  socket_ = Descriptor();
  on_closed_();
}

}  // namespace certdir
