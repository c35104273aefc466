// Calls an HTTP API that speaks JSON and takes a secret token.
#pragma once

#include <optional>
#include <string>

#include "base/parsed_json.hpp"
#include "base/time.hpp"

namespace certdir {

/// The token goes only to the URL that was given: no redirect is followed, no proxy is used, and plain HTTP is allowed
/// only to loopback. It is removed from every message.
class JsonApi {
 public:
  /// `token_label` starts the header line, as in "X-API-Key: ". `timeout` applies to each call, with its waiting.
  JsonApi(std::string base_url, std::string token_label, std::string token, Milliseconds timeout);

  /// Waits and tries again after HTTP 429. Throws a refusal for any other status 4xx, and a failure for other trouble.
  /// An empty response is null.
  ParsedJson call(const char* method, const std::string& path, const std::optional<Json>& body = {}) const;

 private:
  struct Response {
    long status;
    std::string body;
    std::string retry_after;
  };

  Response send(const char* method, const std::string& url, const std::string& body, const Deadline& deadline) const;
  ParsedJson interpret(const Response& response) const;
  std::string server_message(const std::string& body) const;

  std::string base_url_, token_label_, token_;
  Milliseconds timeout_;
};

}  // namespace certdir
