// Wraps one libcurl request, with limits on the size of its response; only source files may include this header.
#pragma once

#include <curl/curl.h>

#include <array>
#include <string>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/time.hpp"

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

/// It follows no redirect and uses no proxy, unless options are set for that.
class CurlTransfer {
 public:
  explicit CurlTransfer(std::size_t max_bytes);
  CurlTransfer(const CurlTransfer&) = delete;
  CurlTransfer& operator=(const CurlTransfer&) = delete;
  ~CurlTransfer() = default;

  template <typename Value>
  void set(CURLoption option, Value value) {
    const CURLcode status = curl().easy_setopt(handle(), option, value);
    if (status != CURLE_OK) throw local_failure("libcurl refuses an option: {}", curl().easy_strerror(status));
  }
  void add_header(const std::string& line);
  /// Makes the request a POST. `body` must outlive the transfer.
  void set_body(const std::string& content_type, ByteView body);
  /// Trusts only the CAs in `ca_pem`, which must outlive the transfer. If it is empty, the system's CAs are trusted,
  /// which SSL_CERT_FILE and SSL_CERT_DIR can name.
  void trust(const std::string& ca_pem);
  /// Makes libcurl use these addresses for a host. The form is "HOST:PORT:ADDRESS,ADDRESS".
  void pin_addresses(const std::string& entry);

  CURL* handle() const { return handle_.get(); }
  /// Returns libcurl's status, after check_not_our_fault().
  CURLcode perform(const Deadline& deadline);

  /// Throws a local failure if the transfer ended with `status` for a reason of our own. Call it straight after libcurl
  /// has returned, with the errno that it left.
  void check_not_our_fault(CURLcode status, int last_errno) const;
  /// Returns whether the blank line after the headers has come. libcurl takes a reply that ends before it as whole.
  bool has_whole_headers() const { return has_whole_headers_; }
  /// Returns whether only the end of the connection marked the end of the body, so that a cut would go unnoticed.
  bool ends_with_connection() const;
  long http_status() const;
  /// Returns the value of a response header, or an empty string.
  std::string header(const char* name) const;
  Bytes take_body() { return std::move(body_); }
  bool is_body_too_large() const { return is_body_too_large_; }
  bool are_headers_too_large() const { return header_bytes_ > max_header_bytes; }
  /// Returns libcurl's explanation of `status`, safe to print.
  std::string reason(CURLcode status) const;

 private:
  static constexpr std::size_t max_header_bytes = std::size_t{256} << 10;

  static void free_handle(CURL* handle) { curl().easy_cleanup(handle); }
  static void free_list(curl_slist* list) { curl().slist_free_all(list); }
  static void extend(Owned<curl_slist, free_list>& list, const std::string& line);
  static int on_socket(void* transfer, curl_socket_t socket, curlsocktype purpose) noexcept;
  static std::size_t on_data(char* data, std::size_t one, std::size_t size, void* transfer) noexcept;
  static std::size_t on_header(char* data, std::size_t one, std::size_t size, void* transfer) noexcept;

  std::size_t max_bytes_;
  Bytes body_;
  std::array<char, CURL_ERROR_SIZE> detail_{};
  bool is_body_too_large_ = false, has_whole_headers_ = false, has_tried_ipv6_ = false;
  std::size_t header_bytes_ = 0;
  Owned<curl_slist, free_list> headers_, addresses_;
  Owned<CURL, free_handle> handle_;  // last, since it points at the members above until it is freed
};

}  // namespace certdir
