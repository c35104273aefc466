#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <variant>
#include <vector>

#include "base/error.hpp"
#include "lookup/sources/local_files.hpp"
#include "lookup/sources/provenance.hpp"
#include "lookup/sources/resolver.hpp"
#include "lookup/sources/shared_cache.hpp"
#include "lookup/sources/unbound.hpp"
#include "mapping/payload_reader.hpp"

namespace certdir {

enum class UrlAccess { none, public_only, any };

/// The network as all the lookups of one run share it. Answers about issuers, what was decoded from them, and downloads
/// are kept, so that an issuer or a CRL is parsed and verified once.
class Sources {
 public:
  Sources(ResolverOptions options, UrlAccess urls, LocalFiles files, std::optional<Provenance> replayed = {})
      : resolver_(std::move(options)), urls_(urls), files_(std::move(files)), replayed_(std::move(replayed)) {}

  const LocalFiles& local_files() const { return files_; }
  /// The file that answers in place of the network, if there is one.
  const std::optional<Provenance>& replayed_file() const { return replayed_; }

  Resolver& resolver() { return resolver_; }
  bool offline() const { return urls_ == UrlAccess::none; }

  Answer ask(const Question& question, const Deadline& deadline);
  /// For a question that many lookups will ask. Each trip to libunbound's thread costs more than a signature check.
  Answer ask_shared(const Question& question, const Deadline& deadline);
  /// For a record that many lookups will meet.
  Payload read_shared(const Record& record, const Deadline& deadline);
  /// What `pointer` names, checked against its hash and fingerprint.
  std::vector<Object> download(const IndirectReference& pointer, std::size_t max_bytes, const Deadline& deadline);

  /// From now on, every answer is kept for answers().
  void start_recording() { recording_ = true; }
  std::vector<Answer> answers() const;
  /// The URLs that were fetched since then.
  std::vector<std::string> urls() const;

 private:
  using Download = std::variant<std::vector<Object>, Error>;
  SharedCache<Download>::Made fetch(const IndirectReference& pointer, std::size_t max_bytes,
                                    const Deadline& deadline) const;

  Resolver resolver_;
  UrlAccess urls_;
  LocalFiles files_;
  std::optional<Provenance> replayed_;
  SharedCache<Answer> shared_answers_;
  SharedCache<Payload> payloads_;
  SharedCache<Download> downloads_;

  bool recording_ = false;
  mutable std::mutex mutex_;
  std::map<std::pair<Name, RrType>, Answer> answers_;
  std::set<std::string> fetched_;
};

}  // namespace certdir
