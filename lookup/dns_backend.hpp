// Opens the resolver that the settings describe, over servers or the file of --from, and keeps it up to date.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>

#include "base/files/reloading.hpp"
#include "base/settings.hpp"
#include "lookup/archive/saved_dns.hpp"
#include "lookup/policy.hpp"
#include "lookup/resolver/resolver.hpp"

namespace certdir {

/// Threads may share it.
class DnsBackend {
 public:
  /// `options` gives all but the servers, the anchors and the unsigned zones. `settings` must outlive the backend.
  DnsBackend(const Settings& settings, Requirement dnssec, ResolverOptions options);
  ~DnsBackend();

  /// Returns the resolver for a lookup that starts now. It is a new one, with empty caches, if the files of the trust
  /// anchors or of the servers have changed, a server's name leads to another address, or the clock has been set back.
  /// It throws a failure for as long as those cannot be read.
  std::shared_ptr<Resolver> resolver();
  /// Returns a number that rises when the trust anchors change.
  std::uint64_t revision() { return anchors_.revision(); }
  const std::optional<Provenance>& replayed_file() const { return replayed_file_; }
  /// Returns the time of --at, or else the retrieval time of the file of --from.
  const std::optional<Time>& time() const { return options_.at; }

 private:
  struct FileReplay;

  std::shared_ptr<Resolver> current_resolver();
  bool was_clock_set_back();
  bool follow_moved_servers(const Resolver& resolver);

  const Settings& settings_;
  ResolverOptions options_;
  Reloading<std::vector<TrustAnchor>> anchors_;
  /// One of these two is set, unless the answers come from memory.
  std::optional<Reloading<DnsServers>> servers_;
  std::unique_ptr<FileReplay> replay_;
  std::optional<Provenance> replayed_file_;

  std::atomic<Deadline::Clock::time_point> next_server_lookup_{};
  std::mutex mutex_;
  /// What `resolver_` was made from.
  std::shared_ptr<const std::vector<TrustAnchor>> anchors_in_use_;
  std::shared_ptr<const DnsServers> servers_in_use_;
  std::shared_ptr<Resolver> resolver_;
  /// The latest time of boot that the wall clock has implied since then.
  Time latest_boot_time_{};
};

/// Returns the records of --trust-anchor, or else the system's root key.
std::vector<TrustAnchor> read_dnssec_anchors(const Settings& settings);
/// Reads an archive, or a zone file whose origin --zone may give.
SavedDns read_saved_dns(const Settings& settings, const std::string& path, const Log& log);

}  // namespace certdir
