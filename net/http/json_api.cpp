#include "net/http/json_api.hpp"

#include <algorithm>
#include <thread>

#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/http/curl_transfer.hpp"
#include "net/uri.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_response_bytes = 2048 * limits::mebibyte;
constexpr long no_content = 204, precondition_failed = 412, too_many_requests = 429;

}  // namespace

JsonApi::JsonApi(std::string base_url, ApiDialect dialect, std::string token, Milliseconds timeout, std::string ca_pem)
    : base_url_(std::move(base_url)),
      dialect_(dialect),
      token_(std::move(token)),
      timeout_(timeout),
      ca_pem_(std::make_shared<const std::string>(std::move(ca_pem))) {
  const auto uri = Uri::parse(base_url_);
  if (!uri || !uri->is_web() || !uri->user.empty() || base_url_.find_first_of("?#\\") != std::string::npos)
    throw input_error("{}: write it as https://HOST[:PORT], without a user or a query", dialect.url_source);
  if (uri->scheme == "http" && !uri->is_loopback())
    throw input_error("{}: plain HTTP would show the token to the network; use https, or a tunnel from 127.0.0.1",
                      dialect.url_source);
}

std::shared_ptr<CurlTransfer> JsonApi::new_transfer() const {
  auto transfer = std::make_shared<CurlTransfer>(max_response_bytes);
  transfer->trust(*ca_pem_);
  transfer->add_header(fmt::format("{}{}", dialect_.token_label, token_));
  transfer->add_header("Accept: application/json");
  if (!dialect_.extra_header.empty()) transfer->add_header(std::string(dialect_.extra_header));
  return transfer;
}

JsonApi::Response JsonApi::send(const char* method, const std::string& url, const std::string& body,
                                const Deadline& deadline) const {
  const bool only_reads = std::string_view(method) == "GET";
  if (only_reads && !reader_) reader_ = new_transfer();
  const std::shared_ptr<CurlTransfer> held = only_reads ? reader_ : new_transfer();
  CurlTransfer& transfer = *held;
  transfer.set(CURLOPT_URL, url.c_str());
  transfer.set(CURLOPT_CUSTOMREQUEST, method);
  if (!body.empty()) transfer.set_body("application/json", as_bytes(body));
  const CURLcode status = transfer.perform(deadline);
  if (status != CURLE_OK && deadline.passed())
    throw remote_failure("timed out: no answer within {}", deadline.describe());
  if (status != CURLE_OK) throw remote_failure("{}", transfer.reason(status));
  if (!transfer.has_whole_headers()) throw remote_failure("the reply was cut off in its headers");
  return {transfer.http_status(), std::string(as_text(transfer.take_body())), transfer.header("Retry-After")};
}

ParsedJson JsonApi::call(const char* method, const std::string& path, const std::optional<Json>& body) const {
  const std::string url = base_url_ + path, text = body ? body->line() : "";
  const Deadline deadline(timeout_);
  return with_place(url, [&] {
    const auto send_with_retries = [&] {
      for (int retries = 0;; ++retries) {
        Response response = send(method, url, text, deadline);
        const Milliseconds pause(400 << retries);
        const bool may_pass = response.status == precondition_failed || response.status / 100 == 5;
        if (!may_pass || retries == dialect_.retries || pause >= deadline.remaining()) return response;
        std::this_thread::sleep_for(pause);
      }
    };
    for (Seconds pause(1);; pause *= 2) {
      const Response response = send_with_retries();
      if (response.status != too_many_requests) return interpret(response);
      const Seconds wait(
          std::max<std::uint64_t>(parse_number(trim(response.retry_after), 1'000'000).value_or(pause.count()), 1));
      if (wait >= deadline.remaining())
        throw remote_failure("the server limits our rate (HTTP 429), and waiting {} s would exceed {}", wait.count(),
                             deadline.describe());
      std::this_thread::sleep_for(wait);
    }
  });
}

ParsedJson JsonApi::interpret(const Response& response) const {
  const long group = response.status / 100;
  if (group == 3)
    throw refusal("the server redirects (HTTP {}), and the token never follows; give the final address as {}",
                  response.status, dialect_.url_source);
  if (response.status == 404 && !dialect_.empty_list.empty() && trim(response.body) == dialect_.empty_list) return {};
  if (group != 2) {
    const bool is_denied = response.status == 401 || response.status == 403;
    throw Error(group == 4 ? ExitCode::refused : ExitCode::failure,
                fmt::format("HTTP {}: {}{}", response.status, server_message(response.body),
                            is_denied                ? fmt::format("; {}", dialect_.if_denied)
                            : response.status == 404 ? fmt::format("; {}", dialect_.if_not_found)
                                                     : ""));
  }
  if (response.status == no_content) return {};
  if (response.body.empty()) throw remote_failure("the reply has no body, so it seems to have been cut off; try again");
  try {
    return ParsedJson::parse(response.body);
  } catch (const Error& error) {
    throw remote_failure("the response cannot be read: {}; check {}", error.what(), dialect_.url_source);
  }
}

std::string JsonApi::server_message(const std::string& body) const {
  constexpr std::size_t longest = 300;
  std::string text(trim(body));
  try {
    const ParsedJson parsed = ParsedJson::parse(body);
    const std::vector<ParsedJson> errors = parsed["errors"].elements();
    // Writing it again undoes escapes such as "\/", which would hide the token from the search below.
    text = trim(parsed.to_json().line());
    text = parsed["error"].text().value_or(errors.empty() ? text : errors[0]["message"].text().value_or(text));
  } catch (const Error&) {
    text.resize(std::min(text.size(), text.find('\n')));
  }
  return printable(without_secret(std::move(text), token_).substr(0, longest));
}

}  // namespace certdir
