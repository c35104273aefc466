#pragma once

#include <string>

#include "base/bytes.hpp"
#include "base/time.hpp"

namespace certdir {

struct FetchRules {
  std::size_t max_bytes;
  bool allow_private;
};

/// Fetches a stranger's URL: by http or https, without a proxy, and from public addresses only unless the rules say
/// otherwise. A guard or a limit throws a refusal, and anything else a failure.
Bytes fetch_url(const std::string& url, const FetchRules& rules, const Deadline& deadline);

/// Throws a failure if libcurl is missing, which must not pass for a URL that cannot be reached.
void load_url_fetcher();

std::string curl_library_version();

}  // namespace certdir
