// Downloads the URLs that DNS records and certificates give, with limits that make an untrusted URL safe to follow.
#pragma once

#include <string>

#include "base/bytes.hpp"
#include "base/time.hpp"

namespace certdir {

struct FetchRules {
  std::size_t max_bytes;
  bool allow_private;
};

/// Fetches an untrusted URL by http or https, without a proxy, and only from public addresses unless `rules` allow
/// private ones. Throws a refusal if the URL breaks one of these rules or a limit, and a failure for any other error.
Bytes fetch_url(const std::string& url, const FetchRules& rules, const Deadline& deadline);

/// Throws a failure if libcurl is missing. Call it before a fetch, so that a missing library is not mistaken for an
/// unreachable URL.
void load_url_fetcher();

std::string curl_library_version();

}  // namespace certdir
