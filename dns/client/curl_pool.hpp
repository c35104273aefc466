// Runs libcurl's transfers on an event loop; only source files may include this header.
#pragma once

#include <functional>
#include <map>

#include "base/system/event_loop.hpp"
#include "net/http/curl_transfer.hpp"

namespace certdir {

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

}  // namespace certdir
