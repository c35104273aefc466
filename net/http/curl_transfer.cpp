#include "net/http/curl_transfer.hpp"

#include <algorithm>
#include <cstdlib>
#include <system_error>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/system/blocked_signals.hpp"
#include "base/system/errno_blame.hpp"
#include "base/system/shared_library.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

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

CurlTransfer::CurlTransfer(std::size_t max_bytes) : max_bytes_(max_bytes), handle_(curl().easy_init()) {
  if (!handle_) throw local_failure("libcurl cannot start");
  set(CURLOPT_USERAGENT, "certdir");
  set(CURLOPT_PROTOCOLS_STR, "http,https");
  set(CURLOPT_PROXY, "");  // or else libcurl takes one from the environment
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_QUICK_EXIT, 1L);  // or else a time-out still waits for the system's resolver
  set(CURLOPT_MAXFILESIZE_LARGE, static_cast<curl_off_t>(max_bytes));
  set(CURLOPT_ERRORBUFFER, detail_.data());
  set(CURLOPT_WRITEFUNCTION, on_data);
  set(CURLOPT_WRITEDATA, this);
  set(CURLOPT_HEADERFUNCTION, on_header);
  set(CURLOPT_HEADERDATA, this);
  set(CURLOPT_SOCKOPTFUNCTION, on_socket);
  set(CURLOPT_SOCKOPTDATA, this);
}

void CurlTransfer::extend(Owned<curl_slist, free_list>& list, const std::string& line) {
  curl_slist* head = curl().slist_append(list.get(), line.c_str());
  if (head == nullptr) throw local_failure("libcurl ran out of memory");
  if (!list) list.reset(head);
}

void CurlTransfer::add_header(const std::string& line) {
  extend(headers_, line);
  set(CURLOPT_HTTPHEADER, headers_.get());
}

void CurlTransfer::set_body(const std::string& content_type, ByteView body) {
  add_header("Content-Type: " + content_type);
  add_header("Expect:");
  set(CURLOPT_POSTFIELDSIZE, static_cast<long>(body.size()));
  set(CURLOPT_POSTFIELDS, body.data());
}

void CurlTransfer::trust(const std::string& ca_pem) {
  const char* file = std::getenv("SSL_CERT_FILE");
  const char* folder = std::getenv("SSL_CERT_DIR");
  if (ca_pem.empty() && file == nullptr && folder == nullptr) return;
  set(CURLOPT_CAINFO, ca_pem.empty() ? file : nullptr);
  set(CURLOPT_CAPATH, ca_pem.empty() ? folder : nullptr);
  curl_blob blob{const_cast<char*>(ca_pem.data()), ca_pem.size(), CURL_BLOB_NOCOPY};
  if (!ca_pem.empty()) set(CURLOPT_CAINFO_BLOB, &blob);
}

void CurlTransfer::pin_addresses(const std::string& entry) {
  extend(addresses_, entry);
  set(CURLOPT_RESOLVE, addresses_.get());
}

CURLcode CurlTransfer::perform(const Deadline& deadline) {
  body_.clear();
  header_bytes_ = 0;
  has_whole_headers_ = false;
  set(CURLOPT_TIMEOUT_MS, static_cast<long>(deadline.remaining().count()) + 2);  // zero would mean no limit
  // libcurl calls this at least once a second.
  const curl_xferinfo_callback is_cancelled = [](void* asked, curl_off_t, curl_off_t, curl_off_t, curl_off_t) {
    return static_cast<const Deadline*>(asked)->is_cancelled() ? 1 : 0;
  };
  set(CURLOPT_XFERINFOFUNCTION, is_cancelled);
  set(CURLOPT_XFERINFODATA, &deadline);
  set(CURLOPT_NOPROGRESS, 0L);
  const SigpipeDropped sigpipe;
  errno = 0;
  const CURLcode status = curl().easy_perform(handle());
  deadline.check_not_cancelled();
  check_not_our_fault(status, errno);
  return status;
}

void CurlTransfer::check_not_our_fault(CURLcode status, int last_errno) const {
  constexpr auto too_large = static_cast<CURLcode>(100);  // from libcurl 8.6 on
  constexpr std::array faults_of_server{CURLE_UNSUPPORTED_PROTOCOL,
                                        CURLE_URL_MALFORMAT,
                                        CURLE_COULDNT_RESOLVE_HOST,
                                        CURLE_COULDNT_CONNECT,
                                        CURLE_WEIRD_SERVER_REPLY,
                                        CURLE_HTTP2,
                                        CURLE_HTTP2_STREAM,
                                        CURLE_PARTIAL_FILE,
                                        CURLE_HTTP_RETURNED_ERROR,
                                        CURLE_OPERATION_TIMEDOUT,
                                        CURLE_SSL_CONNECT_ERROR,
                                        CURLE_PEER_FAILED_VERIFICATION,
                                        CURLE_GOT_NOTHING,
                                        CURLE_SEND_ERROR,
                                        CURLE_RECV_ERROR,
                                        CURLE_BAD_CONTENT_ENCODING,
                                        CURLE_FILESIZE_EXCEEDED,
                                        CURLE_PROXY,
                                        too_large};
  if (status == CURLE_OK || is_body_too_large_ || are_headers_too_large()) return;
  long socket_error = 0;
  curl().easy_getinfo(handle(), CURLINFO_OS_ERRNO, &socket_error);
  for (const int number : {static_cast<int>(socket_error), last_errno}) {
    if (is_shortage(number)) throw local_failure("libcurl cannot go on: {}", std::generic_category().message(number));
  }
  const int connect_errno = connect_error(static_cast<int>(socket_error), !has_tried_ipv6_);
  if (status == CURLE_COULDNT_CONNECT && connect_errno != 0 && !is_fault_of_peer(connect_errno))
    throw_socket_error(connect_errno, "cannot connect");
  // libcurl gives this status for one header line of over 100 KB too, and memory that has run out was seen above.
  if (status == CURLE_OUT_OF_MEMORY && header_bytes_ > 0) return;
  const bool lacks_thread = has_text(detail_.data(), "thread failed to start");
  if (lacks_thread || !contains(faults_of_server, status))
    throw local_failure("libcurl cannot go on: {}", reason(status));
}

long CurlTransfer::http_status() const {
  long status = 0;
  curl().easy_getinfo(handle(), CURLINFO_RESPONSE_CODE, &status);
  return status;
}

std::string CurlTransfer::header(const char* name) const {
  curl_header* found = nullptr;
  return curl().easy_header(handle(), name, 0, CURLH_HEADER, -1, &found) == CURLHE_OK ? found->value : "";
}

std::string CurlTransfer::reason(CURLcode status) const {
  return printable(detail_[0] != 0 ? detail_.data() : curl().easy_strerror(status));
}

bool CurlTransfer::ends_with_connection() const {
  long version = 0;
  curl().easy_getinfo(handle(), CURLINFO_HTTP_VERSION, &version);
  return version < CURL_HTTP_VERSION_2_0 && header("Content-Length").empty() &&
         !has_text(to_lower(header("Transfer-Encoding")), "chunked");
}

int CurlTransfer::on_socket(void* transfer, curl_socket_t socket, curlsocktype /*purpose*/) noexcept {
  int family = 0;
  socklen_t size = sizeof family;
  if (getsockopt(socket, SOL_SOCKET, SO_DOMAIN, &family, &size) == 0 && family == AF_INET6)
    static_cast<CurlTransfer*>(transfer)->has_tried_ipv6_ = true;
  return CURL_SOCKOPT_OK;
}

std::size_t CurlTransfer::on_data(char* data, std::size_t /*one*/, std::size_t size, void* transfer) noexcept {
  auto& self = *static_cast<CurlTransfer*>(transfer);
  self.is_body_too_large_ = self.body_.size() + size > self.max_bytes_;
  if (self.is_body_too_large_) return 0;
  try {
    // The buffer is grown explicitly, because the vector's own doubling could allocate more than the size limit.
    if (self.body_.size() + size > self.body_.capacity())
      self.body_.reserve(std::min(self.max_bytes_, 4 * (self.body_.size() + size)));
    self.body_.insert(self.body_.end(), data, data + size);
    return size;
  } catch (const std::bad_alloc&) {
    return 0;
  }
}

/// Limits the total size of the headers, because libcurl 7.88 stores every header, however many arrive.
std::size_t CurlTransfer::on_header(char* data, std::size_t /*one*/, std::size_t size, void* transfer) noexcept {
  auto& self = *static_cast<CurlTransfer*>(transfer);
  self.has_whole_headers_ = self.has_whole_headers_ || trim({data, size}).empty();
  if (std::string_view(data, size).starts_with("HTTP/")) self.has_whole_headers_ = false;  // the final reply, after 100
  return (self.header_bytes_ += size) > max_header_bytes ? 0 : size;
}

}  // namespace certdir
