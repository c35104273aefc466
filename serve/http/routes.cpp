#include "serve/http/routes.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "base/unicode.hpp"
#include "serve/http/hkp.hpp"
#include "serve/limits.hpp"

namespace certdir {
namespace {

/// A page whose own name has been pointed at our address gets its requests past the browser's rules, but they still
/// carry that name.
bool is_our_name(std::string_view host, const AccessRules& access) {
  if (const std::size_t colon = host.rfind(':'); colon != std::string_view::npos && !host.ends_with(']'))
    host = host.substr(0, colon);
  const auto is_host = [&](std::string_view name) { return equal_ignoring_case(name, host); };
  return IpAddress::parse(host) || is_host("localhost") || std::ranges::any_of(access.host_names, is_host);
}

std::optional<std::string> sign_of_web_page(const WebRequest& request, const AccessRules& access) {
  const auto host = request.headers.find("host"), site = request.headers.find("sec-fetch-site");
  if (host != request.headers.end() && !is_our_name(host->second, access))
    return fmt::format("it calls the service {}; if that is right, give the name with --http-host",
                       excerpt(host->second));
  if (request.headers.contains("origin") || request.headers.contains("referer") ||
      (site != request.headers.end() && site->second != "none"))
    return "it comes from a web page";
  // Beyond loopback and without TLS, a page can do without all those headers, but it cannot change this one.
  const auto agent = request.headers.find("user-agent");
  if (agent != request.headers.end() && (has_text(agent->second, " Firefox/") || has_text(agent->second, " Safari/")))
    return "it comes from a browser";
  return std::nullopt;
}

WebResponse answer_json_lookup(const WebRoutes& routes, const WebRequest& web) {
  Request request = Request::of_line(trim(web.body));
  try {
    if (request.timeout && parse_timeout(*request.timeout) > serve_limits::longest_request_timeout)
      request.mistake = fmt::format("the service takes a timeout of at most {} seconds",
                                    serve_limits::longest_request_timeout.count());
  } catch (const Error&) {
    // The lookup reports what is wrong with the timeout.
  }
  const SharedVerdict verdict = routes.verdicts.await({Protocol::json, web.has_hung_up}, request);
  if (!verdict && !web.has_hung_up())
    routes.activity.note_rejection("busy", web.peer, "too many lookups are in flight");
  if (verdict && verdict->report) remember_keys(*verdict->report, routes.verdicts.served_keys());
  const std::string line =
      verdict ? verdict->json
              : Report::of_error(request.identity, remote_failure("too many lookups are in flight")).json();
  return {!verdict                               ? 503U
          : verdict->code == ExitCode::bad_input ? 400U
                                                 : 200U,
          with_request_id(line, request.id), "application/json"};
}

WebResponse answer_health_check(const WebRoutes& routes) {
  const std::optional<Error> fault = routes.verdicts.health();
  if (!fault) return {200, "ok\n"};
  routes.activity.log().warn(fmt::format("/healthz: {}", fault->what()));
  return {503, "The service cannot give verdicts; its log says why.\n"};
}

}  // namespace

WebResponse WebRoutes::reject(const WebRequest& request, unsigned status, std::string_view reason,
                              const std::string& detail) const {
  activity.note_rejection(reason, request.peer, detail);
  return {status, fmt::format("The request is refused: {}.\n", detail)};
}

WebResponse WebRoutes::answer(const WebRequest& request) const {
  if (const auto sign = sign_of_web_page(request, access)) return reject(request, 403, "web-page", *sign);
  const std::string_view target = request.target, path = target.substr(0, target.find('?'));
  if (path == "/pks/add")
    return reject(request, 403, "unsupported", "keys are published in DNS, and cannot be uploaded here");
  if (path != "/pks/lookup" && path != "/v1/lookup" && path != "/metrics" && path != "/healthz")
    return {404, "There are /pks/lookup, /v1/lookup, /metrics and /healthz.\n"};
  if (path == "/v1/lookup" ? request.method != "POST" : request.method != "GET" && request.method != "HEAD") {
    WebResponse response =
        reject(request, 405, "unsupported", fmt::format("{} does not take {}", path, excerpt(request.method)));
    response.allowed_methods = path == "/v1/lookup" ? "POST" : "GET, HEAD";
    return response;
  }
  if (path == "/v1/lookup") return answer_json_lookup(*this, request);
  if (path == "/metrics") return {200, activity.metrics(), "text/plain; version=0.0.4"};
  if (path == "/healthz") return answer_health_check(*this);
  try {
    const HkpQuery query = HkpQuery::parse(target.substr(std::min(path.size() + 1, target.size())));
    if (query.operation == HkpQuery::Operation::unsupported)
      return reject(request, 501, "unsupported", "only op=get and op=index are supported");
    WebResponse response = answer_hkp(query, verdicts, {Protocol::hkp, request.has_hung_up});
    // gpg's dirmngr, which sends no User-Agent, repeats a request five times after status 503, and not after 500.
    if (response.status == 503 && !request.headers.contains("user-agent")) response.status = 500;
    return response;
  } catch (const Error& error) {
    return reject(request, 400, "malformed", error.what());
  }
}

}  // namespace certdir
