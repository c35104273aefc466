#include "base/http/url_fetcher.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <algorithm>
#include <array>

#include "base/decompression.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/http/curl_library.hpp"
#include "base/ip_address.hpp"
#include "base/limits.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "base/uri.hpp"

namespace certdir {
namespace {

std::optional<IpAddress> address_of(const curl_sockaddr& target) {
  // libcurl allocates room for any kind of address behind `addr`.
  const ByteView raw(reinterpret_cast<const std::uint8_t*>(&target.addr), target.addrlen);
  if (target.family == AF_INET) return IpAddress::from_bytes(raw.subspan(offsetof(sockaddr_in, sin_addr), 4));
  if (target.family == AF_INET6) return IpAddress::from_bytes(raw.subspan(offsetof(sockaddr_in6, sin6_addr), 16));
  return std::nullopt;
}

void free_handle(CURL* handle) { curl().easy_cleanup(handle); }
void free_headers(curl_slist* headers) { curl().slist_free_all(headers); }

class Transfer {
 public:
  Transfer(const FetchRules& rules, const Deadline& deadline)
      : rules_(rules), deadline_(deadline), handle_(curl().easy_init()) {
    if (!handle_) throw failure("libcurl cannot start");
  }

  /// Makes the request a POST. `post` must outlive the transfer.
  void send(const PostData& post) {
    headers_.reset(curl().slist_append(nullptr, ("Content-Type: " + post.content_type).c_str()));
    set(CURLOPT_HTTPHEADER, headers_.get());
    set(CURLOPT_POSTFIELDSIZE, static_cast<long>(post.body.size()));
    set(CURLOPT_POSTFIELDS, post.body.data());
    set(CURLOPT_POSTREDIR, static_cast<long>(CURL_REDIR_POST_ALL));
  }

  Bytes run(const std::string& url) {
    set_guards();
    set(CURLOPT_URL, url.c_str());
    set(CURLOPT_USERAGENT, "certdir");
    set(CURLOPT_FAILONERROR, 1L);
    set(CURLOPT_ACCEPT_ENCODING, "identity");  // makes libcurl decode a body that is compressed unasked
    set(CURLOPT_NOSIGNAL, 1L);
    set(CURLOPT_ERRORBUFFER, detail_.data());
    set(CURLOPT_WRITEFUNCTION, on_data);
    set(CURLOPT_WRITEDATA, this);
    set(CURLOPT_HEADERFUNCTION, on_header);
    set(CURLOPT_HEADERDATA, this);
    CURLcode status = perform();
    const bool is_mislabelled = status == CURLE_BAD_CONTENT_ENCODING;
    if (is_mislabelled) {
      // Servers also send labels such as "binary" and "gzip, binary", and a CRL must not be lost over that. The body
      // is fetched again as it is, and its own first bytes then say whether it is compressed.
      set(CURLOPT_ACCEPT_ENCODING, static_cast<const char*>(nullptr));
      status = perform();
    }
    if (status != CURLE_OK) throw explain(status);
    long code = 0;
    curl().easy_getinfo(handle_.get(), CURLINFO_RESPONSE_CODE, &code);
    if (code != 200) throw failure("the server answered with HTTP status {}", code);
    return is_mislabelled ? decompress(std::move(body_), rules_.max_bytes) : std::move(body_);
  }

 private:
  template <typename Value>
  void set(CURLoption option, Value value) {
    const CURLcode status = curl().easy_setopt(handle_.get(), option, value);
    if (status != CURLE_OK) throw failure("libcurl refuses an option: {}", curl().easy_strerror(status));
  }

  CURLcode perform() {
    body_.clear();
    set(CURLOPT_TIMEOUT_MS, static_cast<long>(deadline_.remaining().count()) + 2);  // zero would mean no limit
    return curl().easy_perform(handle_.get());
  }

  void set_guards() {
    set(CURLOPT_PROTOCOLS_STR, "http,https");
    set(CURLOPT_REDIR_PROTOCOLS_STR, "http,https");
    set(CURLOPT_FOLLOWLOCATION, 1L);
    set(CURLOPT_MAXREDIRS, static_cast<long>(limits::redirects));
    set(CURLOPT_MAXFILESIZE_LARGE, static_cast<curl_off_t>(rules_.max_bytes));
    // open_socket checks each address just before connecting, so neither a redirect nor DNS rebinding can bypass the
    // check. A proxy would bypass it, so proxies are disabled.
    set(CURLOPT_PROXY, "");
    set(CURLOPT_OPENSOCKETFUNCTION, open_socket);
    set(CURLOPT_OPENSOCKETDATA, this);
    // The connect timeout is a fraction of the lookup's time, so that an unreachable host leaves time for other
    // sources. It is based on the total time and not the remaining time, because other lookups share the cached
    // failure. It includes resolving the host name, where the C library waits 5 s before it tries a second resolver;
    // open_socket sets a shorter limit for the TCP connection.
    set(CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(deadline_.allowed().count()) * 3 / 5 + 1);
    set(CURLOPT_QUICK_EXIT, 1L);  // or else a time-out still waits for the system's resolver
  }

  bool ended_at_web_url() const {
    const char* url = nullptr;
    curl().easy_getinfo(handle_.get(), CURLINFO_EFFECTIVE_URL, &url);
    return url != nullptr && (starts_ignoring_case(url, "http:") || starts_ignoring_case(url, "https:"));
  }

  Error explain(CURLcode status) const {
    if (too_large_ || status == CURLE_FILESIZE_EXCEEDED) {
      return refusal("it is over the limit of {} MiB", rules_.max_bytes / limits::mebibyte);
    }
    if (header_bytes_ > max_header_bytes) return refusal("its HTTP headers are over the limit of 256 KiB");
    if (!blocked_.empty() && status == CURLE_COULDNT_CONNECT) {
      return refusal("it leads to {}, a loopback, private or link-local address; allow that with --allow-private-urls",
                     blocked_);
    }
    if (status == CURLE_TOO_MANY_REDIRECTS) return refusal("it is over the limit of {} redirects", limits::redirects);
    // libcurl also reports CURLE_UNSUPPORTED_PROTOCOL when the reply to an http or https request is not HTTP.
    if (status == CURLE_UNSUPPORTED_PROTOCOL && !ended_at_web_url()) return refusal("only http and https are followed");
    if (deadline_.passed()) return failure("timed out: it did not arrive within {}", deadline_.describe());
    return failure("{}", printable(detail_[0] != 0 ? detail_.data() : curl().easy_strerror(status)));
  }

  static std::size_t on_data(char* data, std::size_t /*one*/, std::size_t size, void* transfer) noexcept {
    auto& self = *static_cast<Transfer*>(transfer);
    self.too_large_ = self.body_.size() + size > self.rules_.max_bytes;
    if (self.too_large_) return 0;
    try {
      // The buffer is grown explicitly, because the vector's own doubling could allocate more than the size limit.
      if (self.body_.size() + size > self.body_.capacity())
        self.body_.reserve(std::min(self.rules_.max_bytes, 4 * (self.body_.size() + size)));
      self.body_.insert(self.body_.end(), data, data + size);
      return size;
    } catch (const std::bad_alloc&) {
      return 0;
    }
  }

  /// Limits the total size of the headers, because libcurl 7.88 stores every header, however many arrive.
  static std::size_t on_header(char* /*data*/, std::size_t /*one*/, std::size_t size, void* transfer) noexcept {
    return (static_cast<Transfer*>(transfer)->header_bytes_ += size) > max_header_bytes ? 0 : size;
  }

  static curl_socket_t open_socket(void* transfer, curlsocktype /*purpose*/, curl_sockaddr* target) noexcept {
    auto& self = *static_cast<Transfer*>(transfer);
    const auto address = address_of(*target);
    if (!address) return CURL_SOCKET_BAD;
    if (!self.rules_.allow_private && !address->is_public()) {
      self.blocked_ = address->text();
      return CURL_SOCKET_BAD;
    }
    const int opened = socket(target->family, target->socktype | SOCK_CLOEXEC, target->protocol);
    const auto patience = static_cast<unsigned>(self.deadline_.allowed().count() / 3 + 1);
    if (opened >= 0) setsockopt(opened, IPPROTO_TCP, TCP_USER_TIMEOUT, &patience, sizeof patience);
    return opened;
  }

  static constexpr std::size_t max_header_bytes = std::size_t{256} << 10;

  const FetchRules& rules_;
  const Deadline& deadline_;
  Bytes body_;
  std::array<char, CURL_ERROR_SIZE> detail_{};
  std::string blocked_;
  bool too_large_ = false;
  std::size_t header_bytes_ = 0;
  Owned<curl_slist, free_headers> headers_;
  Owned<CURL, free_handle> handle_;  // last, since it points at the members above until it is freed
};

}  // namespace

bool is_web_url(std::string_view url) {
  const auto uri = Uri::parse(percent_encode(trim(url)));
  return uri && uri->is_web();
}

Bytes fetch_url(const std::string& url, const FetchRules& rules, const Deadline& deadline,
                const std::optional<PostData>& post) {
  if (!is_web_url(url)) throw refusal("only http and https are followed");
  Transfer transfer(rules, deadline);
  if (post) transfer.send(*post);
  return transfer.run(percent_encode(trim(url)));
}

void load_url_fetcher() { curl(); }

std::string curl_library_version() {
  try {
    return fmt::format("libcurl {}", curl().version_info(CURLVERSION_NOW)->version);
  } catch (const Error& error) {
    return error.what();
  }
}

}  // namespace certdir
