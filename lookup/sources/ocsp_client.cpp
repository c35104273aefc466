#include "lookup/sources/ocsp_client.hpp"

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {

OcspResponse ask_ocsp_responder(const std::string& url, const Certificate& certificate, const Certificate& issuer,
                                Time now, const FetchRules& rules, const Deadline& deadline) {
  // RFC 5019 section 5 asks for GET up to this length, so that HTTP caches can answer.
  constexpr std::size_t longest_get_url = 255;
  const PostData request{"application/ocsp-request", make_ocsp_request(certificate, issuer)};
  const std::string_view base = trim(url);
  const std::string get_url =
      fmt::format("{}{}{}", base, base.ends_with('/') ? "" : "/", percent_encode(to_base64(request.body), "+/="));
  std::optional<OcspResponse> by_get;
  try {
    if (get_url.size() <= longest_get_url)
      by_get = verify_ocsp_response(fetch_url(get_url, rules, deadline.share(deadline.remaining() / 2)), certificate,
                                    issuer);
  } catch (const Error&) {
    // Some responders do not take GET, or misread its percent-encoding. Every responder takes POST.
    by_get.reset();
  }
  if (by_get && by_get->is_definite(now)) return std::move(*by_get);

  // A cache on the way may have answered the GET with an old response. A revocation stands even so, and only a later
  // word on the revocation itself replaces it.
  const bool is_revoked = by_get && by_get->entry;
  try {
    OcspResponse by_post = verify_ocsp_response(fetch_url(url, rules, deadline, request), certificate, issuer);
    const bool keeps_revocation = is_revoked && (!by_post.entry || by_post.entry->is_hold());
    return keeps_revocation ? std::move(*by_get) : std::move(by_post);
  } catch (const Error&) {
    if (!is_revoked) throw;
    return std::move(*by_get);
  }
}

}  // namespace certdir
