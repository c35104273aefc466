#include "net/http/curl_library.hpp"

#include "base/error.hpp"
#include "base/system/shared_library.hpp"

namespace certdir {
namespace {

Curl load() {
  const SharedLibrary library("libcurl.so.4", "URLs need libcurl; install the libcurl4 package");
  Curl loaded{};
  decltype(&curl_global_init) global_init = nullptr;
  library.find("curl_global_init", global_init);
  library.find("curl_easy_init", loaded.easy_init);
  library.find("curl_easy_cleanup", loaded.easy_cleanup);
  library.find("curl_easy_setopt", loaded.easy_setopt);
  library.find("curl_easy_perform", loaded.easy_perform);
  library.find("curl_easy_getinfo", loaded.easy_getinfo);
  library.find("curl_easy_strerror", loaded.easy_strerror);
  library.find("curl_slist_append", loaded.slist_append);
  library.find("curl_slist_free_all", loaded.slist_free_all);
  library.find("curl_multi_init", loaded.multi_init);
  library.find("curl_multi_cleanup", loaded.multi_cleanup);
  library.find("curl_multi_setopt", loaded.multi_setopt);
  library.find("curl_multi_add_handle", loaded.multi_add_handle);
  library.find("curl_multi_remove_handle", loaded.multi_remove_handle);
  library.find("curl_multi_socket_action", loaded.multi_socket_action);
  library.find("curl_multi_info_read", loaded.multi_info_read);
  library.find("curl_url", loaded.url);
  library.find("curl_url_set", loaded.url_set);
  library.find("curl_url_get", loaded.url_get);
  library.find("curl_url_cleanup", loaded.url_cleanup);
  library.find("curl_free", loaded.free);
  library.find("curl_easy_header", loaded.easy_header);
  library.find("curl_version_info", loaded.version_info);
  if (global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) throw local_failure("libcurl cannot start");
  return loaded;
}

}  // namespace

const Curl& curl() {
  static const Curl loaded = load();
  return loaded;
}

}  // namespace certdir
