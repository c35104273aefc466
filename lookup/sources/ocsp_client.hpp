// Asks an OCSP responder over HTTP (RFC 6960 appendix A).
#pragma once

#include <string>

#include "net/http/url_fetcher.hpp"
#include "pki/revocation/ocsp.hpp"

namespace certdir {

/// Returns the verified response about `certificate`, or throws as fetch_url() and verify_ocsp_response() do. It asks
/// by GET, and unless that gives an answer which is definite at `now`, by POST.
OcspResponse ask_ocsp_responder(const std::string& url, const Certificate& certificate, const Certificate& issuer,
                                Time now, const FetchRules& rules, const Deadline& deadline);

}  // namespace certdir
