// Defines a zone that a client asks in place of the network, so that an audit gets a client's own verdicts.
#pragma once

#include <vector>

#include "lookup/resolver/answer.hpp"
#include "mapping/payload_reader.hpp"

namespace certdir {

/// Any number of threads may call it at once.
class ZoneInMemory {
 public:
  virtual ~ZoneInMemory() = default;

  virtual Answer answer(const Question& question) const = 0;
  /// Returns the objects at a URL, or throws a failure.
  virtual std::vector<Object> download(const IndirectReference& pointer) const = 0;
  /// These stand in for --ca.
  virtual std::vector<Certificate> trust_anchors() const = 0;
};

}  // namespace certdir
