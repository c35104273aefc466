#pragma once

// For url_fetcher.cpp only: this brings in the C library.
#include <curl/curl.h>

namespace certdir {

/// The functions of libcurl, which is loaded when the first URL is fetched. It brings thirty more libraries with it,
/// and linking those would be a third of the time of a lookup that needs no URL.
struct Curl {
  decltype(&curl_easy_init) easy_init;
  decltype(&curl_easy_cleanup) easy_cleanup;
  decltype(&curl_easy_setopt) easy_setopt;
  decltype(&curl_easy_perform) easy_perform;
  decltype(&curl_easy_getinfo) easy_getinfo;
  decltype(&curl_easy_strerror) easy_strerror;
  decltype(&curl_version_info) version_info;
};

/// Loaded and initialised, or else a failure is thrown.
const Curl& curl();

}  // namespace certdir
