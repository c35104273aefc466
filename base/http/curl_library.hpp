// Loads libcurl on first use; only url_fetcher.cpp should include this header, because it exposes libcurl's C API.
#pragma once

#include <curl/curl.h>

namespace certdir {

/// The functions of libcurl, which is loaded when the first URL is fetched. libcurl depends on thirty more libraries,
/// and loading them at start-up would take a third of the time of a lookup that needs no URL.
struct Curl {
  decltype(&curl_easy_init) easy_init;
  decltype(&curl_easy_cleanup) easy_cleanup;
  decltype(&curl_easy_setopt) easy_setopt;
  decltype(&curl_easy_perform) easy_perform;
  decltype(&curl_easy_getinfo) easy_getinfo;
  decltype(&curl_easy_strerror) easy_strerror;
  decltype(&curl_slist_append) slist_append;
  decltype(&curl_slist_free_all) slist_free_all;
  decltype(&curl_version_info) version_info;
};

/// Returns the functions, after loading and initialising libcurl on the first call. Throws a failure if it cannot.
const Curl& curl();

}  // namespace certdir
