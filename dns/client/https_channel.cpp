#include "dns/client/https_channel.hpp"

#include <cerrno>
#include <functional>
#include <list>
#include <map>

#include "base/system/event_loop.hpp"
#include "base/text.hpp"
#include "dns/client/query.hpp"
#include "net/http/curl_transfer.hpp"

namespace certdir {
namespace {

/// A set of connections that transfers share. It lives on the loop's thread.
class CurlPool {
 public:
  /// Gets libcurl's status and the errno that it left. It must not destroy the pool or any transfer.
  using OnDone = std::function<void(CURLcode, int)>;

  explicit CurlPool(EventLoop& loop);

  /// `transfer` and `on_done` must live until remove() has been called.
  void add(CurlTransfer& transfer, OnDone& on_done);
  void remove(const CurlTransfer& transfer);
  /// Returns how long transfers have been waiting without any of them ending. Cancelled ones count too.
  EventLoop::Clock::duration time_without_progress() const;

 private:
  static void free_multi(CURLM* multi) { curl().multi_cleanup(multi); }
  static int on_socket(CURL* handle, curl_socket_t socket, int wanted, void* pool, void* data) noexcept;
  static int on_timer(CURLM* multi, long milliseconds, void* pool) noexcept;
  void watch(curl_socket_t socket, int wanted);
  void advance(curl_socket_t socket, int events);

  EventLoop& loop_;
  std::optional<EventLoop::Clock::time_point> waiting_since_;
  std::map<curl_socket_t, EventLoop::Subscription> watches_;
  EventLoop::Subscription timer_;
  Owned<CURLM, free_multi> multi_;  // last, since freeing it calls back into the members above
};

/// libcurl cannot unwind an exception, and it cannot go on without the watch or timer that it asked for.
template <typename Work>
int call_from_curl(EventLoop& loop, const Work& work) noexcept {
  try {
    work();
  } catch (const std::exception&) {
    loop.note_lost_work();
  }
  return 0;
}

CurlPool::CurlPool(EventLoop& loop) : loop_(loop), multi_(curl().multi_init()) {
  constexpr long max_connections = 16;  // more than one is opened only to a server without HTTP/2
  if (!multi_) throw local_failure("libcurl cannot start");
  curl().multi_setopt(multi_.get(), CURLMOPT_SOCKETFUNCTION, on_socket);
  curl().multi_setopt(multi_.get(), CURLMOPT_SOCKETDATA, this);
  curl().multi_setopt(multi_.get(), CURLMOPT_TIMERFUNCTION, on_timer);
  curl().multi_setopt(multi_.get(), CURLMOPT_TIMERDATA, this);
  curl().multi_setopt(multi_.get(), CURLMOPT_MAX_TOTAL_CONNECTIONS, max_connections);
  curl().multi_setopt(multi_.get(), CURLMOPT_MAXCONNECTS, max_connections);
}

void CurlPool::add(CurlTransfer& transfer, OnDone& on_done) {
  transfer.set(CURLOPT_PRIVATE, &on_done);
  if (curl().multi_add_handle(multi_.get(), transfer.handle()) != CURLM_OK)
    throw local_failure("libcurl cannot start a request");
  if (!waiting_since_) waiting_since_ = EventLoop::Clock::now();
}

void CurlPool::remove(const CurlTransfer& transfer) { curl().multi_remove_handle(multi_.get(), transfer.handle()); }

EventLoop::Clock::duration CurlPool::time_without_progress() const {
  const auto now = EventLoop::Clock::now();
  return now - waiting_since_.value_or(now);
}

void CurlPool::advance(curl_socket_t socket, int events) {
  int running = 0, queued = 0;
  errno = 0;
  if (curl().multi_socket_action(multi_.get(), socket, events, &running) != CURLM_OK)
    throw local_failure("libcurl cannot go on");
  const int last_errno = errno;
  while (const CURLMsg* message = curl().multi_info_read(multi_.get(), &queued)) {
    if (message->msg != CURLMSG_DONE) continue;
    waiting_since_ = running > 0 ? std::optional(EventLoop::Clock::now()) : std::nullopt;
    OnDone* on_done = nullptr;
    curl().easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &on_done);
    (*on_done)(message->data.result, last_errno);
  }
}

void CurlPool::watch(curl_socket_t socket, int wanted) {
  if (wanted == CURL_POLL_REMOVE) {
    watches_.erase(socket);
    return;
  }
  if (!watches_.contains(socket)) {
    watches_[socket] = loop_.watch(socket, [this, socket](EventLoop::Readiness ready) {
      advance(socket, (ready.to_read ? CURL_CSELECT_IN : 0) | (ready.to_write ? CURL_CSELECT_OUT : 0));
    });
  }
  loop_.set_interest(socket, {(wanted & CURL_POLL_IN) != 0, (wanted & CURL_POLL_OUT) != 0});
}

int CurlPool::on_socket(CURL* /*handle*/, curl_socket_t socket, int wanted, void* pool, void* /*data*/) noexcept {
  auto& self = *static_cast<CurlPool*>(pool);
  return call_from_curl(self.loop_, [&] { self.watch(socket, wanted); });
}

int CurlPool::on_timer(CURLM* /*multi*/, long milliseconds, void* pool) noexcept {
  auto& self = *static_cast<CurlPool*>(pool);
  return call_from_curl(self.loop_, [&] {
    self.timer_ = milliseconds < 0
                      ? EventLoop::Subscription()
                      : self.loop_.after(Milliseconds(milliseconds), [&self] { self.advance(CURL_SOCKET_TIMEOUT, 0); });
  });
}

/// One server's URL, and the connections to it that new queries use.
class HttpsServer {
 public:
  HttpsServer(EventLoop& loop, std::string url, std::string ca_pem)
      : loop_(loop), url_(std::move(url)), ca_pem_(std::move(ca_pem)), pool_(std::make_shared<CurlPool>(loop)) {}

  /// libcurl would keep sending queries over a connection whose other end has hung, so a stalled pool is replaced.
  std::shared_ptr<CurlPool> pool() {
    if (pool_->time_without_progress() > stalling_time) pool_ = std::make_shared<CurlPool>(loop_);
    return pool_;
  }

  /// The message ID stays zero (RFC 8484 section 4.1).
  void prepare(CurlTransfer& transfer, ByteView query) const {
    transfer.set(CURLOPT_URL, url_.c_str());
    transfer.set(CURLOPT_PROTOCOLS_STR, "https");
    transfer.set(CURLOPT_PIPEWAIT, 1L);
    transfer.trust(ca_pem_);
    transfer.add_header("Accept: application/dns-message");
    transfer.set_body("application/dns-message", query);
  }

 private:
  EventLoop& loop_;
  std::string url_, ca_pem_;
  std::shared_ptr<CurlPool> pool_;
};

QueryFailure failure_for_status(const CurlTransfer& transfer) {
  constexpr long too_many_requests = 429, service_unavailable = 503;
  const long status = transfer.http_status();
  if (status != too_many_requests && status != service_unavailable) {
    return QueryFailure::of_server(
        fmt::format("answered with HTTP status {}{}", status, status < 500 ? "; check the path of its URL" : ""));
  }
  // Retry-After may also be a date, which counts as no advice.
  const auto seconds = parse_number(transfer.header("Retry-After"), 0xFFFFFFFF);
  return {QueryFailure::Kind::busy, fmt::format("is overloaded (HTTP status {}); try later, or lower --jobs", status),
          seconds ? std::optional<Milliseconds>(Seconds(*seconds)) : std::nullopt};
}

Outcome outcome_of(CurlTransfer& transfer, CURLcode status, int last_errno, ByteView query) {
  if (auto failure = failure_of([&] { transfer.check_not_our_fault(status, last_errno); })) return std::move(*failure);
  if (status == CURLE_PEER_FAILED_VERIFICATION) {
    return QueryFailure::of_server(
        fmt::format("has a TLS certificate that does not verify ({}); check its name, or give its CA with --server-ca",
                    transfer.reason(status)));
  }
  if (status != CURLE_OK) {
    return QueryFailure::of_server(fmt::format(
        "{}: {}", status == CURLE_COULDNT_CONNECT ? "refused the connection" : "failed", transfer.reason(status)));
  }
  if (transfer.http_status() / 100 != 2) return failure_for_status(transfer);
  Bytes reply = transfer.take_body();
  if (is_reply_to(reply, query)) return reply;
  return QueryFailure::of_server("did not answer with a DNS message; check the path of its URL");
}

/// If its connection stalls, the query is sent once more on a new one. The original may still be answered.
class HttpsExchange final : public Exchange {
 public:
  HttpsExchange(EventLoop& loop, HttpsServer& server, Bytes query, OnOutcome on_outcome)
      : Exchange(loop, std::move(on_outcome)), loop_(loop), server_(server), query_(std::move(query)) {}
  ~HttpsExchange() override {
    for (const Request& request : requests_) request.pool->remove(request.transfer);
  }

  void start() {
    if (auto failure = failure_of([this] { send(); })) return finish(std::move(*failure));
    watch_for_stall();
  }

 private:
  struct Request {
    explicit Request(std::shared_ptr<CurlPool> connections) : pool(std::move(connections)) {}

    std::shared_ptr<CurlPool> pool;
    CurlTransfer transfer{longest_message};
    CurlPool::OnDone on_done;
  };

  void send() {
    const bool is_copy = !requests_.empty();
    Request& request = requests_.emplace_back(server_.pool());
    server_.prepare(request.transfer, query_);
    request.on_done = [this, &request, is_copy](CURLcode status, int last_errno) {
      Outcome outcome = outcome_of(request.transfer, status, last_errno, query_);
      const auto* failure = std::get_if<QueryFailure>(&outcome);
      if (!is_copy || failure == nullptr || failure->kind != QueryFailure::Kind::remote) finish(std::move(outcome));
    };
    request.pool->add(request.transfer, request.on_done);
  }

  void watch_for_stall() {
    stall_timer_ = loop_.after(stalling_time / 4, [this] {
      if (requests_.front().pool->time_without_progress() <= stalling_time) return watch_for_stall();
      if (auto failure = failure_of([this] { send(); })) finish(std::move(*failure));
    });
  }

  EventLoop& loop_;
  HttpsServer& server_;
  Bytes query_;
  std::list<Request> requests_;
  EventLoop::Subscription stall_timer_;
};

class HttpsChannel final : public Channel {
 public:
  HttpsChannel(EventLoop& loop, const std::string& url, const std::string& ca_pem)
      : loop_(loop), server_(loop, url, ca_pem) {}

  std::shared_ptr<Exchange> send(Bytes query, Exchange::OnOutcome on_outcome) override {
    auto exchange = std::make_shared<HttpsExchange>(loop_, server_, std::move(query), std::move(on_outcome));
    exchange->start();
    return exchange;
  }

 private:
  EventLoop& loop_;
  HttpsServer server_;
};

}  // namespace

std::unique_ptr<Channel> make_https_channel(EventLoop& loop, const std::string& url, const std::string& ca_pem) {
  return std::make_unique<HttpsChannel>(loop, url, ca_pem);
}

}  // namespace certdir
