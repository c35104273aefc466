// Gives the protocols their verdicts, from a cache or from a lookup that runs on another thread.
#pragma once

#include <functional>
#include <memory>
#include <mutex>

#include "lookup/client.hpp"
#include "lookup/state/state_store.hpp"
#include "serve/activity.hpp"
#include "serve/lookup_queue.hpp"

namespace certdir {

/// The connection on which a request has come.
struct Caller {
  Protocol protocol;
  /// For VerdictService::await(): returns whether the client has hung up.
  std::function<bool()> has_hung_up = {};
  std::shared_ptr<LookupShare> share = std::make_shared<LookupShare>();
};

/// Threads may share it.
class VerdictService {
 public:
  VerdictService(const Settings& settings, Activity& activity);

  /// Starts over with other settings and empty caches. Lookups in flight finish under the old ones. If it throws,
  /// nothing has changed.
  void reload(const Settings& settings);

  /// Returns a verdict that still holds. Otherwise it returns null, sets `ticket`, and has `on_verdict` called as the
  /// queue does.
  SharedVerdict find_or_start(const Caller& caller, Request request, LookupQueue::OnVerdict on_verdict,
                              LookupQueue::Ticket& ticket);
  /// Returns null if the service is overloaded, or the client has hung up.
  SharedVerdict await(const Caller& caller, const Request& request);

  /// Returns why the service cannot give verdicts, if the cause is its own.
  std::optional<Error> health() const { return current()->client->health(); }
  /// The store of --state, or else one in memory, for the keys that were seen.
  StateStore served_keys();

 private:
  /// All that one reading of the settings gives.
  struct Generation {
    std::uint64_t number = 0;
    std::unique_ptr<Client> client;
    Milliseconds timeout{};
    std::shared_ptr<StateFile> served_keys;
    std::unique_ptr<VerdictCache> verdicts;
  };

  std::shared_ptr<Generation> current() const;
  /// Without a key, the verdict is not kept.
  SharedVerdict run_lookup(Generation& generation, Protocol protocol, const Request& request,
                           const std::optional<std::string>& key) noexcept;

  Activity& activity_;
  /// The keyserver reads no CRLs from the state, and so needs no room for them.
  Cache no_decoded_crls_{0};
  mutable std::mutex mutex_;
  std::shared_ptr<Generation> current_;
  /// This is last, so that its threads end before the rest is destroyed.
  LookupQueue queue_;
};

}  // namespace certdir
