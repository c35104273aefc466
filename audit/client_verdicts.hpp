// Has clients judge the certificates and keys of a zone in memory, and turns their refusals into findings.
#pragma once

#include <memory>
#include <vector>

#include "audit/record_checks.hpp"

namespace certdir {

class ZoneClients;

/// Threads may share an instance. What it is made from must outlive it.
class ZoneJudge {
 public:
  ZoneJudge(const ZoneContents& zone, const Inventory& inventory, const AuditOptions& options);
  ZoneJudge(const ZoneJudge&) = delete;
  ZoneJudge& operator=(const ZoneJudge&) = delete;
  ~ZoneJudge();

  /// Adds the verdicts and findings on the objects of one name to its `audit`, and completes their rows.
  void run(const std::vector<PublishedObject>& objects, Audit& audit) const;

 private:
  const ZoneContents& zone_;
  const Inventory& inventory_;
  const AuditOptions& options_;
  std::unique_ptr<ZoneClients> clients_;
};

}  // namespace certdir
