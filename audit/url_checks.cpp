#include "audit/url_checks.hpp"

#include <algorithm>
#include <mutex>
#include <set>

#include "base/limits.hpp"
#include "base/system/pipeline.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "net/uri.hpp"

namespace certdir {
namespace {

constexpr std::size_t parallel_downloads = 8;

class UrlReader {
 public:
  explicit UrlReader(const OutsideView& view) : view_(view) {}

  std::variant<std::vector<Object>, Error> read(const IndirectReference& pointer) {
    try {
      const Bytes content = fetch(pointer.url);
      pointer.check_content(content);
      std::vector<Object> objects = read_download(content);
      const auto is_named_key = [&](const Object& object) { return fingerprint_of(object) == pointer.key_fingerprint; };
      if (objects.empty() || (pointer.key_fingerprint && std::ranges::none_of(objects, is_named_key)))
        return refusal("it does not give the object that the record names");
      return objects;
    } catch (const Error& error) {
      return error;
    }
  }

 private:
  /// A server that hangs may have thousands of the zone's URLs, and the audit must still end.
  Bytes fetch(const std::string& url) {
    const std::string host = Uri::parse_lenient(url).value_or(Uri()).host;
    if (const std::lock_guard lock(mutex_); time_outs_.count(host) >= parallel_downloads)
      throw remote_failure("it was not tried, since other URLs of its host have timed out");
    const Deadline deadline(view_.timeout());
    try {
      return fetch_url(url, {limits::crl_bytes, view_.web()}, deadline);
    } catch (const Error&) {
      const std::lock_guard lock(mutex_);
      if (deadline.remaining() < deadline.allowed() * 3 / 4) time_outs_.insert(host);
      throw;
    }
  }

  const OutsideView& view_;
  std::mutex mutex_;
  std::multiset<std::string> time_outs_;
};

}  // namespace

Downloads fetch_record_urls(std::span<const Record* const> records, const OutsideView& view,
                            std::vector<Finding>& findings) {
  std::vector<std::pair<const Record*, IndirectReference>> wanted;
  std::set<std::string_view> seen;
  for (const Record* record : records) {
    const auto type = cert_type_of(*record);
    if ((type != CertType::ipkix && type != CertType::ipgp) || !seen.insert(as_text(record->rdata)).second) continue;
    if (auto pointer = inspect(*record).payload.pointer; pointer && is_web_url(pointer->url))
      wanted.emplace_back(record, std::move(*pointer));
  }
  Downloads downloads;
  UrlReader reader(view);
  Pipeline{parallel_downloads}.run_slices(
      wanted.size(), 1, [&](std::size_t i, std::size_t /*end*/) -> Pipeline::Delivery {
        return [&, i, result = reader.read(wanted[i].second)] {
          const auto& [record, pointer] = wanted[i];
          if (const auto* error = std::get_if<Error>(&result)) {
            findings.push_back({"url", record->owner,
                                fmt::format("clients cannot use {}: {}", printable(pointer.url), error->what())});
          } else {
            downloads.emplace(record->rdata, std::get<std::vector<Object>>(result));
          }
        };
      });
  return downloads;
}

}  // namespace certdir
