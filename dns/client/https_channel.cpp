#include "dns/client/https_channel.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <map>

#include "base/error.hpp"
#include "base/http/curl_transfer.hpp"
#include "dns/client/query.hpp"

namespace certdir {
namespace {

void free_multi(CURLM* multi) { curl().multi_cleanup(multi); }

/// Without this, queries would keep going to a connection whose path has died.
int limit_unacknowledged_time(void* /*data*/, curl_socket_t socket, curlsocktype /*purpose*/) noexcept {
  constexpr unsigned milliseconds = 4000;
  setsockopt(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, &milliseconds, sizeof milliseconds);
  return CURL_SOCKOPT_OK;
}

class HttpsExchange final : public Exchange {
 public:
  HttpsExchange(EventLoop& loop, CURLM* multi, Bytes query, OnOutcome on_outcome)
      : Exchange(loop, std::move(on_outcome)), multi_(multi), query_(std::move(query)) {}
  ~HttpsExchange() override { curl().multi_remove_handle(multi_, transfer_.handle()); }

  /// The message ID stays zero (RFC 8484 section 4.1).
  void start(const std::string& url, const std::string& ca_pem) {
    transfer_.set(CURLOPT_URL, url.c_str());
    transfer_.set(CURLOPT_PROTOCOLS_STR, "https");
    transfer_.set(CURLOPT_PIPEWAIT, 1L);
    transfer_.set(CURLOPT_SOCKOPTFUNCTION, limit_unacknowledged_time);
    transfer_.set(CURLOPT_PRIVATE, this);
    transfer_.trust(ca_pem);
    transfer_.add_header("Accept: application/dns-message");
    transfer_.set_body("application/dns-message", query_);
    if (curl().multi_add_handle(multi_, transfer_.handle()) != CURLM_OK)
      throw failure("libcurl cannot start a request");
  }

  void conclude(CURLcode status) {
    if (status == CURLE_PEER_FAILED_VERIFICATION)
      return finish(
          {{},
           fmt::format(
               "has a TLS certificate that does not verify ({}); check its name, or give its CA with --server-ca",
               transfer_.reason(status))});
    if (status != CURLE_OK)
      return finish({{},
                     fmt::format("{}: {}", status == CURLE_COULDNT_CONNECT ? "refused the connection" : "failed",
                                 transfer_.reason(status))});
    if (transfer_.http_status() / 100 != 2)
      return finish(
          {{}, fmt::format("answered with HTTP status {}; check the path of its URL", transfer_.http_status())});
    Bytes reply = transfer_.take_body();
    finish(is_reply_to(reply, query_) ? Outcome{std::move(reply)}
                                      : Outcome{{}, "did not answer with a DNS message; check the path of its URL"});
  }

 private:
  CURLM* multi_;
  Bytes query_;
  CurlTransfer transfer_{longest_message};
};

class HttpsChannel final : public Channel {
 public:
  HttpsChannel(EventLoop& loop, std::string url, std::string ca_pem)
      : loop_(loop), url_(std::move(url)), ca_pem_(std::move(ca_pem)), multi_(curl().multi_init()) {
    constexpr long max_connections = 16;  // more than one is opened only to a server without HTTP/2
    if (!multi_) throw failure("libcurl cannot start");
    curl().multi_setopt(multi_.get(), CURLMOPT_SOCKETFUNCTION, on_socket);
    curl().multi_setopt(multi_.get(), CURLMOPT_SOCKETDATA, this);
    curl().multi_setopt(multi_.get(), CURLMOPT_TIMERFUNCTION, on_timer);
    curl().multi_setopt(multi_.get(), CURLMOPT_TIMERDATA, this);
    curl().multi_setopt(multi_.get(), CURLMOPT_MAX_TOTAL_CONNECTIONS, max_connections);
    curl().multi_setopt(multi_.get(), CURLMOPT_MAXCONNECTS, max_connections);
  }

  std::shared_ptr<Exchange> send(Bytes query, Exchange::OnOutcome on_outcome) override {
    auto exchange = std::make_shared<HttpsExchange>(loop_, multi_.get(), std::move(query), std::move(on_outcome));
    exchange->start(url_, ca_pem_);
    return exchange;
  }

 private:
  void advance(curl_socket_t socket, int events) {
    int count = 0;
    curl().multi_socket_action(multi_.get(), socket, events, &count);
    while (const CURLMsg* message = curl().multi_info_read(multi_.get(), &count)) {
      HttpsExchange* exchange = nullptr;
      curl().easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &exchange);
      if (message->msg == CURLMSG_DONE) exchange->conclude(message->data.result);
    }
  }

  static int on_socket(CURL* /*handle*/, curl_socket_t socket, int wanted, void* channel, void* /*data*/) noexcept {
    auto& self = *static_cast<HttpsChannel*>(channel);
    if (wanted == CURL_POLL_REMOVE) {
      self.watches_.erase(socket);
      return 0;
    }
    if (!self.watches_.contains(socket)) {
      self.watches_[socket] = self.loop_.watch(socket, [&self, socket](EventLoop::Readiness ready) {
        self.advance(socket, (ready.to_read ? CURL_CSELECT_IN : 0) | (ready.to_write ? CURL_CSELECT_OUT : 0));
      });
    }
    self.loop_.set_interest(socket, {(wanted & CURL_POLL_IN) != 0, (wanted & CURL_POLL_OUT) != 0});
    return 0;
  }

  static int on_timer(CURLM* /*multi*/, long milliseconds, void* channel) noexcept {
    auto& self = *static_cast<HttpsChannel*>(channel);
    self.timer_ = milliseconds < 0
                      ? EventLoop::Subscription()
                      : self.loop_.after(Milliseconds(milliseconds), [&self] { self.advance(CURL_SOCKET_TIMEOUT, 0); });
    return 0;
  }

  EventLoop& loop_;
  std::string url_, ca_pem_;
  std::map<curl_socket_t, EventLoop::Subscription> watches_;
  EventLoop::Subscription timer_;
  Owned<CURLM, free_multi> multi_;  // last, since freeing it calls back into the members above
};

}  // namespace

std::unique_ptr<Channel> make_https_channel(EventLoop& loop, const std::string& url, const std::string& ca_pem) {
  return std::make_unique<HttpsChannel>(loop, url, ca_pem);
}

}  // namespace certdir
