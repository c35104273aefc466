#include "dns/client/curl_pool.hpp"

#include <cerrno>

namespace certdir {
namespace {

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

}  // namespace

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

}  // namespace certdir
