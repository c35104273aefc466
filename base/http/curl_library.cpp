#include "base/http/curl_library.hpp"

#include <dlfcn.h>

#include "base/error.hpp"

namespace certdir {
namespace {

Error load_failure() { return installation_failure("URLs need libcurl: {}; install the libcurl4 package", dlerror()); }

template <typename Function>
void find(void* library, const char* name, Function& function) {
  function = reinterpret_cast<Function>(dlsym(library, name));
  if (function == nullptr) throw load_failure();
}

Curl load() {
  // The library is never closed, because a host name lookup that timed out may still be running on one of its threads.
  void* library = dlopen("libcurl.so.4", RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) throw load_failure();
  Curl loaded{};
  decltype(&curl_global_init) global_init = nullptr;
  find(library, "curl_global_init", global_init);
  find(library, "curl_easy_init", loaded.easy_init);
  find(library, "curl_easy_cleanup", loaded.easy_cleanup);
  find(library, "curl_easy_setopt", loaded.easy_setopt);
  find(library, "curl_easy_perform", loaded.easy_perform);
  find(library, "curl_easy_getinfo", loaded.easy_getinfo);
  find(library, "curl_easy_strerror", loaded.easy_strerror);
  find(library, "curl_slist_append", loaded.slist_append);
  find(library, "curl_slist_free_all", loaded.slist_free_all);
  find(library, "curl_multi_init", loaded.multi_init);
  find(library, "curl_multi_cleanup", loaded.multi_cleanup);
  find(library, "curl_multi_setopt", loaded.multi_setopt);
  find(library, "curl_multi_add_handle", loaded.multi_add_handle);
  find(library, "curl_multi_remove_handle", loaded.multi_remove_handle);
  find(library, "curl_multi_socket_action", loaded.multi_socket_action);
  find(library, "curl_multi_info_read", loaded.multi_info_read);
  find(library, "curl_url", loaded.url);
  find(library, "curl_url_set", loaded.url_set);
  find(library, "curl_url_get", loaded.url_get);
  find(library, "curl_url_cleanup", loaded.url_cleanup);
  find(library, "curl_free", loaded.free);
  find(library, "curl_easy_header", loaded.easy_header);
  find(library, "curl_version_info", loaded.version_info);
  if (global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) throw failure("libcurl cannot start");
  return loaded;
}

}  // namespace

const Curl& curl() {
  static const Curl loaded = load();
  return loaded;
}

}  // namespace certdir
