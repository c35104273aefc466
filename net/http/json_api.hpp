// Calls an HTTP API that speaks JSON and takes a secret token.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/parsed_json.hpp"
#include "base/time.hpp"

namespace certdir {

class CurlTransfer;

/// What differs from one API to another. The texts must be constants.
struct ApiDialect {
  /// The start of the header line with the token, as in "X-API-Key: ".
  std::string_view token_label;
  /// These complete the messages about a wrong address, about HTTP 401 and 403, and about HTTP 404.
  std::string_view url_source = "--api-url";
  std::string_view if_denied = "check --token-file, and that the token may edit this zone";
  std::string_view if_not_found = "check --zone and --api-url";
  /// If this is not empty, HTTP 404 with this body is how the API gives an empty list.
  std::string_view empty_list = {};
  /// A further header line for every request.
  std::string_view extra_header = {};
  /// How often a request is sent again after HTTP 412 or 5xx.
  int retries = 0;
};

/// The token goes only to the URL that was given: no redirect is followed, no proxy is used, and plain HTTP is allowed
/// only to loopback. It is removed from every message. One thread at a time may use an object.
class JsonApi {
 public:
  /// `timeout` applies to each call, with its waiting. If `ca_pem` is empty, the system's CAs are trusted.
  JsonApi(std::string base_url, ApiDialect dialect, std::string token, Milliseconds timeout, std::string ca_pem = "");

  /// Waits and tries again after HTTP 429. Throws a refusal for any other status 4xx, and a failure for other trouble.
  /// The result is null only if the server says that there is nothing: by HTTP 204, or by the dialect's empty list.
  ParsedJson call(const char* method, const std::string& path, const std::optional<Json>& body = {}) const;

 private:
  struct Response {
    long status;
    std::string body;
    std::string retry_after;
  };

  std::shared_ptr<CurlTransfer> new_transfer() const;
  Response send(const char* method, const std::string& url, const std::string& body, const Deadline& deadline) const;
  ParsedJson interpret(const Response& response) const;
  std::string server_message(const std::string& body) const;

  std::string base_url_;
  ApiDialect dialect_;
  std::string token_;
  Milliseconds timeout_;
  /// libcurl keeps a pointer to this, so it must not move with the object.
  std::shared_ptr<const std::string> ca_pem_;
  /// GET requests share a connection. Others do not, because libcurl repeats a request if a kept connection has died.
  mutable std::shared_ptr<CurlTransfer> reader_;
};

}  // namespace certdir
