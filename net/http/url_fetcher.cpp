#include "net/http/url_fetcher.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <algorithm>
#include <array>
#include <variant>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/files/decompression.hpp"
#include "base/limits.hpp"
#include "base/owned.hpp"
#include "base/system/errno_blame.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/http/curl_transfer.hpp"
#include "net/http/system_resolver.hpp"
#include "net/ip_address.hpp"
#include "net/uri.hpp"

namespace certdir {
namespace {

std::optional<IpAddress> address_of(const curl_sockaddr& target) {
  // libcurl allocates room for any kind of address behind `addr`.
  const ByteView raw(reinterpret_cast<const std::uint8_t*>(&target.addr), target.addrlen);
  if (target.family == AF_INET) return IpAddress::from_bytes(raw.subspan(offsetof(sockaddr_in, sin_addr), 4));
  if (target.family == AF_INET6) return IpAddress::from_bytes(raw.subspan(offsetof(sockaddr_in6, sin6_addr), 16));
  return std::nullopt;
}

void free_url(CURLU* url) { curl().url_cleanup(url); }

void check_url_status(CURLUcode status) {
  if (status == CURLUE_OUT_OF_MEMORY) throw local_failure("libcurl ran out of memory");
  if (status != CURLUE_OK) throw refusal("it is not a valid URL");
}

/// The host and port as libcurl reads them, so that what is checked is what is fetched.
struct Authority {
  std::string host, port;

  static Authority of(const std::string& url) {
    const Owned<CURLU, free_url> parsed(curl().url());
    const auto part = [&](CURLUPart which, unsigned flags) {
      char* text = nullptr;
      check_url_status(curl().url_get(parsed.get(), which, &text, flags));
      std::string copy = text;
      curl().free(text);
      return copy;
    };
    check_url_status(parsed ? curl().url_set(parsed.get(), CURLUPART_URL, url.c_str(), 0) : CURLUE_OUT_OF_MEMORY);
    constexpr unsigned as_punycode = 1 << 12;  // CURLU_PUNYCODE, which libcurl ignores before 7.88
    return {to_lower(part(CURLUPART_HOST, as_punycode)), part(CURLUPART_PORT, CURLU_DEFAULT_PORT)};
  }

  /// Returns the address if the host is one, or is a name that always means loopback (RFC 6761 section 6.3).
  std::optional<IpAddress> fixed_address() const {
    const std::string name = "." + host + (host.ends_with('.') ? "" : ".");
    if (name.ends_with(".localhost.")) return IpAddress::parse("127.0.0.1");
    const auto v4 = IpAddress::parse_legacy_v4(name.substr(1, name.size() - 2));
    return v4 ? v4 : IpAddress::parse(host);
  }
};

/// One request, without its redirects.
class Request {
 public:
  Request(const FetchRules& rules, const Deadline& deadline)
      : route_(rules.route),
        max_bytes_(rules.max_bytes),
        relies_on_tls_(rules.relies_on_tls),
        is_complete_(rules.is_complete),
        ca_pem_(rules.ca_pem.value_or("")),
        has_own_trust_(rules.relies_on_tls || rules.ca_pem),
        deadline_(deadline),
        transfer_(max_bytes_) {}

  /// Returns the body, or the URL that the server redirects to.
  std::variant<Bytes, std::string> run(const std::string& url, const std::optional<PostData>& post) {
    transfer_.set(CURLOPT_URL, url.c_str());
    route_.proxy.empty() ? prepare_direct(url) : prepare_proxy(url);
    if (has_own_trust_) transfer_.trust(ca_pem_);
    if (post) transfer_.set_body(post->content_type, post->body);
    // Where an error status may be an answer, its reply must be read to the end.
    transfer_.set(CURLOPT_FAILONERROR, relies_on_tls_ ? 0L : 1L);
    transfer_.set(CURLOPT_ACCEPT_ENCODING, "identity");  // makes libcurl decode a body that is compressed unasked
    transfer_.set(CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(connect_time().count()));

    CURLcode status = transfer_.perform(deadline_);
    // Servers also send labels such as "binary" and "gzip, binary", and a CRL must not be lost over that. And libcurl
    // does not notice when a gzip stream is cut off.
    const bool needs_raw_body =
        status == CURLE_BAD_CONTENT_ENCODING || (status == CURLE_OK && is_complete_ != nullptr &&
                                                 has_text(to_lower(transfer_.header("Content-Encoding")), "gzip"));
    if (needs_raw_body) {
      // The body is fetched again as it is, and its own first bytes then say whether it is compressed.
      transfer_.set(CURLOPT_ACCEPT_ENCODING, static_cast<const char*>(nullptr));
      status = transfer_.perform(deadline_);
    }
    if (status != CURLE_OK && socket_error_ != 0) throw_socket_error(socket_error_, "cannot connect");
    if (status != CURLE_OK) throw explain(status);
    if (!transfer_.has_whole_headers()) throw remote_failure("the reply was cut off in its headers");
    if (relies_on_tls_ && contains(std::array{403L, 404L, 410L}, transfer_.http_status())) return Bytes();
    const char* target = nullptr;
    curl().easy_getinfo(transfer_.handle(), CURLINFO_REDIRECT_URL, &target);
    if (target != nullptr) return std::string(target);
    if (transfer_.http_status() != 200)
      throw remote_failure("the server answered with HTTP status {}", transfer_.http_status());
    Bytes body = needs_raw_body ? decompress(transfer_.take_body(), max_bytes_) : transfer_.take_body();
    if (is_complete_ != nullptr && transfer_.ends_with_connection() && !is_complete_(body))
      throw remote_failure("the reply gives no length, and seems to have been cut off");
    return body;
  }

 private:
  /// This is a fraction of the lookup's time, so that an unreachable host leaves time for other sources. It is based on
  /// the total time and not the remaining time, because other lookups share the cached failure. It also limits the
  /// search for the host, where the C library waits 5 s before it tries a second resolver; open_socket sets a shorter
  /// limit for the TCP connection.
  Milliseconds connect_time() const { return deadline_.allowed() * 3 / 5 + Milliseconds(1); }

  /// open_socket checks each address just before connecting, so DNS rebinding cannot bypass the guard.
  void prepare_direct(const std::string& url) {
    transfer_.set(CURLOPT_OPENSOCKETFUNCTION, open_socket);
    transfer_.set(CURLOPT_OPENSOCKETDATA, this);
    const Authority authority = Authority::of(url);
    if (authority.fixed_address()) return;
    std::vector<std::string> addresses;
    for (const IpAddress& address : route_.is_only_resolver
                                        ? route_.resolve(authority.host, deadline_)
                                        : resolve_with_system(authority.host, deadline_.share(connect_time())))
      addresses.push_back(address.is_v4() ? address.text() : "[" + address.text() + "]");
    transfer_.pin_addresses(fmt::format("{}:{}:{}", authority.host, authority.port, join(addresses, ",")));
    transfer_.set(CURLOPT_RESOLVER_START_FUNCTION, forbid_resolver);
  }

  void prepare_proxy(const std::string& url) {
    transfer_.set(CURLOPT_PROXY, route_.proxy.c_str());
    transfer_.set(CURLOPT_NOPROXY, "");  // or else libcurl takes exceptions from the environment
    if (route_.guard.allows_private) return;
    const Authority authority = Authority::of(url);
    const auto fixed = authority.fixed_address();
    if (!fixed && authority.host.find('.') >= authority.host.size() - 1)
      throw refusal("its host has no domain, so it is on a private network; allow that with --allow-private-urls");
    for (const IpAddress& address : fixed ? std::vector{*fixed} : addresses_if_known(authority.host)) {
      if (!address.is_public()) throw AddressGuard::refusal_for(address.text());
    }
  }

  /// A gateway behind a proxy may be unable to resolve public names. The proxy's own rules then have to decide.
  std::vector<IpAddress> addresses_if_known(const std::string& host) const {
    try {
      return route_.resolve(host, deadline_.share(deadline_.remaining() / 4));
    } catch (const Error& error) {
      if (error.code() == ExitCode::bogus) throw;
      return {};
    }
  }

  Error explain(CURLcode status) const {
    if (transfer_.is_body_too_large() || status == CURLE_FILESIZE_EXCEEDED)
      return refusal("it is over the limit of {} MiB", max_bytes_ / limits::mebibyte);
    if (transfer_.are_headers_too_large()) return refusal("its HTTP headers are over the limit of 256 KiB");
    if (blocked_ && status == CURLE_COULDNT_CONNECT) return AddressGuard::refusal_for(blocked_->text());
    if (deadline_.passed()) return remote_failure("timed out: it did not arrive within {}", deadline_.describe());
    return remote_failure("{}{}", route_.proxy.empty() ? "" : "through the proxy: ", transfer_.reason(status));
  }

  static int forbid_resolver(void* /*state*/, void* /*reserved*/, void* /*data*/) noexcept { return 1; }

  static curl_socket_t open_socket(void* request, curlsocktype /*purpose*/, curl_sockaddr* target) noexcept {
    auto& self = *static_cast<Request*>(request);
    try {
      std::optional<IpAddress> address = address_of(*target);
      if (!address || !self.route_.guard.allows(*address)) {
        self.blocked_ = std::move(address);
        return CURL_SOCKET_BAD;
      }
    } catch (const std::bad_alloc&) {
      self.socket_error_ = ENOMEM;
      return CURL_SOCKET_BAD;
    }
    const int opened = socket(target->family, target->socktype | SOCK_CLOEXEC, target->protocol);
    const auto patience = static_cast<unsigned>(self.deadline_.allowed().count() / 3 + 1);
    if (opened < 0 && !is_fault_of_peer(errno)) self.socket_error_ = errno;
    if (opened >= 0) setsockopt(opened, IPPROTO_TCP, TCP_USER_TIMEOUT, &patience, sizeof patience);
    return opened;
  }

  const WebRoute& route_;
  std::size_t max_bytes_;
  bool relies_on_tls_;
  bool (*is_complete_)(ByteView);
  std::string ca_pem_;
  bool has_own_trust_;
  const Deadline& deadline_;
  std::optional<IpAddress> blocked_;
  /// Why we could not open a socket for one of the addresses, which might have been the one that answers.
  int socket_error_ = 0;
  CurlTransfer transfer_;
};

std::variant<Bytes, std::string> fetch_once(const std::string& url, const FetchRules& rules, const Deadline& deadline,
                                            const std::optional<PostData>& post) {
  if (!is_web_url(url)) throw refusal("only http and https are followed");
  if (rules.relies_on_tls && !starts_ignoring_case(url, "https:"))
    throw refusal("it redirects to plain HTTP, which anyone could forge");
  const std::string request =
      fmt::format("{} {}{}", post ? "POST" : "GET", url, rules.route.proxy.empty() ? "" : " through the proxy");
  const auto start = Deadline::Clock::now();
  try {
    auto result = Request(rules, deadline).run(percent_encode(trim(url)), post);
    const auto* body = std::get_if<Bytes>(&result);
    rules.route.log.trace(request, body != nullptr ? counted(body->size(), "byte") : "redirected", start);
    return result;
  } catch (const Error& error) {
    rules.route.log.trace(request, error.what(), start);
    throw;
  }
}

}  // namespace

bool is_web_url(std::string_view url) {
  const auto uri = Uri::parse_lenient(url);
  return uri && uri->is_web();
}

Bytes fetch_url(const std::string& url, const FetchRules& rules, const Deadline& deadline,
                const std::optional<PostData>& post) {
  // Redirects are followed here and not by libcurl, so that each new host goes through the guard and our resolver.
  std::string next = url;
  for (std::size_t redirects = 0; redirects <= limits::redirects; ++redirects) {
    if (rules.on_request) rules.on_request(next);
    auto result = fetch_once(next, rules, deadline, post);
    if (auto* body = std::get_if<Bytes>(&result)) return std::move(*body);
    next = std::get<std::string>(result);
  }
  throw refusal("it is over the limit of {} redirects", limits::redirects);
}

std::string curl_library_version() {
  try {
    return fmt::format("libcurl {}", curl().version_info(CURLVERSION_NOW)->version);
  } catch (const LocalFailure& error) {
    return error.what();
  }
}

}  // namespace certdir
