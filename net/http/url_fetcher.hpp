// Downloads the URLs that DNS records and certificates give, with limits that make an untrusted URL safe to follow.
#pragma once

#include <optional>
#include <string>

#include "base/bytes.hpp"
#include "base/log.hpp"
#include "base/time.hpp"
#include "net/address_guard.hpp"

namespace certdir {

/// How URLs are reached.
struct WebRoute {
  AddressGuard guard = {};
  /// The URL of an HTTP or SOCKS proxy, or an empty string.
  std::string proxy = {};
  /// Finds addresses for the guard, where a proxy makes the connection. If `is_only_resolver` is set, it also replaces
  /// the system's resolver.
  HostResolver resolve = {};
  bool is_only_resolver = false;
  Log log = {};
};

struct FetchRules {
  std::size_t max_bytes;
  WebRoute route;
  /// True if the caller trusts the content because of TLS. No redirect may then lead to plain HTTP, and a whole reply
  /// with status 403, 404 or 410 is an answer, which gives no content.
  bool relies_on_tls = false;
  /// Says whether a body is complete. It is asked if the reply gives no length, and so may have been cut off unnoticed.
  bool (*is_complete)(ByteView body) = nullptr;
  /// The CAs of https servers, as CurlTransfer::trust() takes them.
  std::optional<std::string> ca_pem = {};
  /// If this is set, it is told the first URL and the target of each redirect.
  std::function<void(const std::string& url)> on_request = {};
};

/// The body of a POST request.
struct PostData {
  std::string content_type;
  Bytes body;
};

/// Returns whether fetch_url() can follow `url`. CAs write URLs with raw spaces and UTF-8, which are allowed here.
bool is_web_url(std::string_view url);

/// Fetches an untrusted URL by http or https, and only from the addresses that the guard allows.
/// Throws a refusal if the URL breaks one of these rules or a limit, and a remote failure if the server gives no whole
/// reply.
Bytes fetch_url(const std::string& url, const FetchRules& rules, const Deadline& deadline,
                const std::optional<PostData>& post = {});

std::string curl_library_version();

}  // namespace certdir
