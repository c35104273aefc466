#pragma once

#include <map>
#include <unordered_map>

#include "pki/revocation/crl_set.hpp"
#include "publisher/audit/audit_options.hpp"
#include "publisher/audit/finding.hpp"
#include "publisher/inventory.hpp"
#include "publisher/zone_contents.hpp"

namespace certdir {

/// The audit's checks on one decoded object, in the light of the rest of its zone. Threads may share it.
class ObjectChecks {
 public:
  ObjectChecks(const ZoneContents& zone, const Inventory& inventory, const AuditOptions& options);

  void run(const Record& record, const Object& object, std::vector<Finding>& findings) const;

 private:
  struct Subject;

  void check_dates(const Subject& subject, const Validity& validity) const;
  void check_certificate(const Subject& subject, const Certificate& certificate) const;
  void check_crl(const Subject& subject, const Crl& crl) const;
  void check_key(const Subject& subject, const PgpKey& key) const;
  void check_owner(const Subject& subject) const;
  std::optional<CrlEntry> revocation_of(const Certificate& certificate, const std::vector<Certificate>& issuers) const;
  bool is_published_by_url(const DistinguishedName& issuer, Kind kind) const;

  const ZoneContents& zone_;
  const Inventory& inventory_;
  const AuditOptions& options_;
  std::map<DistinguishedName, CrlSet> verified_crls_;
  std::unordered_multimap<Name, Name> aliases_by_target_;
};

}  // namespace certdir
