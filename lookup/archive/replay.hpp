#pragma once

#include "dns/transport/loopback_server.hpp"
#include "lookup/archive/rrset_index.hpp"
#include "lookup/sources/resolver.hpp"
#include "lookup/sources/unbound.hpp"

namespace certdir {

/// What a replay does with a question for which it has neither records nor a denial.
enum class MissingRecords {
  /// It fails, as a server that does not know the zone would.
  fail,
  /// It gives an empty answer, so that the validator says whether the name is in a signed zone.
  answer_empty,
};

/// Serves saved records to libunbound, so that they are validated by the code that validates live ones.
class Replay {
 public:
  /// `sets` must outlive it.
  Replay(const RrsetIndex& sets, Viewpoint viewpoint, MissingRecords missing_records);

  /// For a resolver that asks only this replay. `file` is for messages.
  ResolverOptions resolver_options(std::vector<Record> anchors, Time at, std::string file) const;

 private:
  Message respond(const Question& question) const;
  bool add_dname(const Name& name, Message& reply) const;
  const SavedRrset* find_answer(const Question& question) const;
  void add_answer(const Name& name, const SavedRrset& set, Message& reply) const;

  const RrsetIndex& sets_;
  Viewpoint viewpoint_;
  MissingRecords missing_records_;
  LoopbackServer server_;
};

}  // namespace certdir
