// Loads libcurl on first use; only source files may include this header, because it exposes libcurl's C API.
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
  decltype(&curl_multi_init) multi_init;
  decltype(&curl_multi_cleanup) multi_cleanup;
  decltype(&curl_multi_setopt) multi_setopt;
  decltype(&curl_multi_add_handle) multi_add_handle;
  decltype(&curl_multi_remove_handle) multi_remove_handle;
  decltype(&curl_multi_socket_action) multi_socket_action;
  decltype(&curl_multi_info_read) multi_info_read;
  decltype(&curl_url) url;
  decltype(&curl_url_set) url_set;
  decltype(&curl_url_get) url_get;
  decltype(&curl_url_cleanup) url_cleanup;
  decltype(&curl_free) free;
  decltype(&curl_easy_header) easy_header;
  decltype(&curl_version_info) version_info;
};

/// Returns the functions, after loading and initialising libcurl on the first call. Throws a failure if it cannot.
const Curl& curl();

}  // namespace certdir
