// Serves saved records to libunbound from a loopback server, so that the code that validates live answers also
// validates saved ones.
#pragma once

#include "lookup/archive/loopback_server.hpp"
#include "lookup/archive/rrset_index.hpp"
#include "lookup/resolver/resolver.hpp"
#include "lookup/resolver/unbound.hpp"

namespace certdir {

/// What a replay does with a question for which it has neither records nor a denial.
enum class MissingRecords {
  /// The replay answers SERVFAIL, as a server that does not know the zone would.
  fail,
  /// The replay gives an empty answer, so that the validator reports whether the name is in a signed zone.
  answer_empty,
};

class Replay {
 public:
  /// `sets` must outlive the Replay.
  Replay(const RrsetIndex& sets, VersionSelector selector, MissingRecords missing_records);

  DnsServers servers() const { return {{DnsServer::plain(server_.endpoint())}}; }
  /// Returns the options for a resolver that queries only this replay. `file` is used in messages.
  ResolverOptions resolver_options(std::vector<TrustAnchor> anchors, std::vector<Name> unsigned_zones, Time at,
                                   std::string file) const;

 private:
  Message respond(const Question& question) const;
  bool add_dname(const Name& name, Message& reply) const;
  const SavedRrset* find_answer(const Question& question) const;
  void add_answer(const Name& name, const SavedRrset& set, Message& reply) const;

  const RrsetIndex& sets_;
  VersionSelector selector_;
  MissingRecords missing_records_;
  LoopbackServer server_;
};

}  // namespace certdir
