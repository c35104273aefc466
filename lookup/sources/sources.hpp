// Holds what all the lookups of one run share: the resolver, the local files and the caches.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <variant>
#include <vector>

#include "base/error.hpp"
#include "base/http/url_fetcher.hpp"
#include "lookup/resolver/resolver.hpp"
#include "lookup/resolver/unbound.hpp"
#include "lookup/sources/local_files.hpp"
#include "lookup/sources/provenance.hpp"
#include "lookup/sources/shared_cache.hpp"
#include "mapping/payload_reader.hpp"
#include "pki/revocation/ocsp.hpp"

namespace certdir {

/// Returns whether a fetch that ended at `deadline` failed only because its lookup had too little time left. Such a
/// failure says nothing about the server, so it ends the lookup and is not cached. `granted` is the time that it had.
inline bool was_cut_short(const Deadline& deadline, Milliseconds granted) {
  return deadline.passed() && (!deadline.is_share() || granted < deadline.allowed() / 10);
}

/// Caches the answers about issuers, the objects decoded from them, and downloads, so that each issuer or CRL is parsed
/// and verified only once.
class Sources {
 public:
  /// `web` needs only its guard and its proxy. Nothing is fetched by URL if a file is `replayed`.
  Sources(std::unique_ptr<Resolver> resolver, WebRoute web, std::unique_ptr<WatchedFiles> files,
          std::optional<Provenance> replayed = {});

  /// Returns the files as they are now. It throws a failure if one has changed and cannot be read.
  LocalFiles local_files() { return files_->current(); }
  /// The file that answers in place of the network, if there is one.
  const std::optional<Provenance>& replayed_file() const { return replayed_; }

  Resolver& resolver() { return *resolver_; }
  const WebRoute& web_route() const { return web_; }
  bool offline() const { return replayed_.has_value(); }

  Answer ask(const Question& question, const Deadline& deadline);
  /// Like ask(), but caches the answer, for a query that many lookups will repeat. That saves each of them the
  /// wait for libunbound's thread.
  std::shared_ptr<const Answer> ask_shared(const Question& question, const Deadline& deadline);
  /// Decodes a record that many lookups will read, and caches the result.
  Payload read_shared(const Record& record, const Deadline& deadline);
  /// Downloads the objects that `pointer` refers to, and checks them against its hash and fingerprint.
  std::vector<Object> download(const IndirectReference& pointer, std::size_t max_bytes, const Deadline& deadline);

  /// Returns whether download() would find the CRL at `url` in the cache.
  bool has_downloaded_crl(const std::string& url);
  /// Returns a responder's answer, which is shared until its nextUpdate. `now` is the time of the verdict.
  OcspResponse ask_responder(const std::string& url, const Certificate& certificate, const Certificate& issuer,
                             Time now, const Deadline& deadline);

  /// From now on, every answer is kept for answers().
  void start_recording() { recording_ = true; }
  std::vector<Answer> answers() const;
  void note_fetched(const std::string& url);
  /// Returns the URLs that were fetched since start_recording().
  std::vector<std::string> urls() const;

 private:
  using Download = std::variant<std::vector<Object>, Error>;
  void check_online() const;
  SharedCache<Download>::Entry fetch(const IndirectReference& pointer, std::size_t max_bytes,
                                     const Deadline& deadline) const;

  std::unique_ptr<Resolver> resolver_;
  WebRoute web_;
  std::unique_ptr<WatchedFiles> files_;
  std::optional<Provenance> replayed_;
  SharedCache<std::shared_ptr<const Answer>> shared_answers_;
  SharedCache<Payload> payloads_;
  SharedCache<Download> downloads_;
  SharedCache<std::variant<OcspResponse, Error>> ocsp_responses_{4096};

  bool recording_ = false;
  mutable std::mutex mutex_;
  std::map<std::pair<Name, RrType>, Answer> answers_;
  std::set<std::string> fetched_;
};

}  // namespace certdir
