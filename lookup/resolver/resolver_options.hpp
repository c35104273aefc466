// Defines what a validating resolver is made from.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/limits.hpp"
#include "base/log.hpp"
#include "dns/client/servers.hpp"
#include "dns/record.hpp"
#include "lookup/resolver/answer.hpp"

namespace certdir {

struct TrustAnchor {
  /// A DS or DNSKEY record.
  Record record;
  std::string file;
  /// True for the root key that the system's packages provide.
  bool is_of_system = false;
};

struct ResolverOptions {
  DnsServers servers;
  /// If there are none, DNSSEC is off.
  std::vector<TrustAnchor> anchors;
  /// If set, RRSIG validity periods are checked against this time and not against the clock.
  std::optional<Time> at = {};
  /// If the server is a replay, this is the name of the file that it serves.
  std::optional<std::string> archive = {};
  /// The least time for a question that no single lookup waits for, such as one for a key.
  Milliseconds timeout = Seconds(10);
  /// Zones that count as unsigned whatever their parents say: the negative trust anchors of RFC 7646.
  std::vector<Name> unsigned_zones = {};
  /// How many validators share the names. Each checks all its signatures on one thread.
  std::size_t validator_count = 1;
  /// The bound on the sum of all the resolver's caches, those inside libunbound included.
  std::size_t cache_bytes = 64 * limits::mebibyte;
  Log log = {};
  /// If this is not empty, it replaces the advice about a bogus answer, which names the options of a lookup.
  std::string advice_if_bogus = {};

  /// If this is set, it gives every answer, and no server is asked.
  std::function<Answer(const Question&)> answer_from_memory = {};

  /// An eighth of `cache_bytes` holds the resolver's own answers.
  std::size_t answer_cache_bytes() const { return cache_bytes / 8; }
  /// The rest is divided among the libunbound contexts. Each validator has up to two, for each server.
  std::size_t context_cache_bytes() const {
    return std::min((cache_bytes - answer_cache_bytes()) / (2 * validator_count * servers.list.size()),
                    8 * limits::mebibyte);
  }
  /// Names the servers, or the replayed file, for use in a message.
  std::string source() const { return archive.value_or(servers.text()); }
};

}  // namespace certdir
