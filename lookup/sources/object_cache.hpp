// Lets the lookups of one client share downloads, decoded records and verified keys.
#pragma once

#include <atomic>
#include <vector>

#include "base/system/cache.hpp"
#include "mapping/payload_reader.hpp"
#include "net/http/url_fetcher.hpp"
#include "pki/openpgp/verification_queue.hpp"
#include "pki/revocation/ocsp.hpp"

namespace certdir {

/// Returns whether a fetch that ended at `deadline` failed only because its lookup had too little time left. Such a
/// failure says nothing about the server, so it ends the lookup and is not cached. `granted` is the time that it had.
inline bool was_cut_short(const Deadline& deadline, Milliseconds granted) {
  return deadline.passed() && (!deadline.is_share() || granted < deadline.allowed() / 10);
}

/// What a download is expected to hold. A CRL may be far larger than any other object.
enum class Expected { crl, other };

/// Threads may share it. Only one of them fetches each object, while the others wait.
class ObjectCache {
 public:
  explicit ObjectCache(std::size_t max_bytes) : cache_(max_bytes) {}

  /// Decodes a record that many lookups will read.
  Payload decode(const Record& record, const Deadline& deadline);
  /// Downloads the objects that `pointer` refers to, and checks them against its hash and fingerprint.
  std::vector<Object> download(const IndirectReference& pointer, Expected expected, const WebRoute& route,
                               const Deadline& deadline);
  /// Returns whether download() would find the CRL at `url` in the cache.
  bool has_downloaded_crl(const std::string& url);
  /// Returns a responder's answer. `now` is the time of the verdict.
  OcspResponse ask_responder(const std::string& url, const Certificate& certificate, const Certificate& issuer,
                             Time now, const WebRoute& route, const Deadline& deadline);

  /// Does what verify_keys() does, but has gpg check the same packets again only after one of their dates has passed.
  std::vector<CheckedKey> verify_keys(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline);
  /// If gpg has failed, this tries it again, and throws if it still does not work.
  void check_gpg(const Deadline& deadline);

  /// For other decoded objects, which then count against the same bound.
  Cache& cache() { return cache_; }

 private:
  std::vector<CheckedKey> run_gpg(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline);
  template <typename Value, typename Fetch>
  std::shared_ptr<const Value> fetch_once(const std::string& key, const Deadline& deadline, Fetch fetch);

  Cache cache_;
  VerificationQueue gpg_;
  std::atomic<bool> has_gpg_failed_ = false;
};

}  // namespace certdir
