// Defines an HTTP request and its response, as the routes see them.
#pragma once

#include <functional>
#include <map>
#include <string>

namespace certdir {

struct WebRequest {
  std::string peer;
  std::string method;
  /// The path and the query, as the client wrote them.
  std::string target;
  /// The names are in lower case.
  std::map<std::string, std::string> headers = {};
  std::string body = {};
  /// Returns whether the client has hung up.
  std::function<bool()> has_hung_up = {};
};

struct WebResponse {
  unsigned status;
  std::string body;
  std::string content_type = "text/plain; charset=utf-8";
  /// The methods that the path takes, for status 405.
  std::string allowed_methods = {};
};

}  // namespace certdir
