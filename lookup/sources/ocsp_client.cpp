#include "lookup/sources/ocsp_client.hpp"

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {

OcspResponse ask_ocsp_responder(const std::string& url, const Certificate& certificate, const Certificate& issuer,
                                const FetchRules& rules, const Deadline& deadline) {
  // RFC 5019 section 5 asks for GET up to this length, so that HTTP caches can answer.
  constexpr std::size_t longest_get_url = 255;
  const PostData request{"application/ocsp-request", make_ocsp_request(certificate, issuer)};
  const std::string_view base = trim(url);
  const std::string get_url =
      fmt::format("{}{}{}", base, base.ends_with('/') ? "" : "/", percent_encode(to_base64(request.body), "+/="));
  if (get_url.size() <= longest_get_url) {
    try {
      return verify_ocsp_response(fetch_url(get_url, rules, deadline), certificate, issuer);
    } catch (const Error&) {
      // Some responders do not take GET, or misread its percent-encoding. Every responder takes POST.
      if (deadline.passed()) throw;
    }
  }
  return verify_ocsp_response(fetch_url(url, rules, deadline, request), certificate, issuer);
}

}  // namespace certdir
