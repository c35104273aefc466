// Holds the audit's checks on each certificate, CRL and OpenPGP key in a zone.
#pragma once

#include <map>
#include <mutex>
#include <unordered_map>
#include <unordered_set>

#include "publisher/audit/audit_options.hpp"
#include "publisher/audit/finding.hpp"
#include "publisher/zone/inventory.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

/// Checks one decoded object at a time against the rest of its zone. Threads may share an instance.
class ObjectChecks {
 public:
  ObjectChecks(const ZoneContents& zone, const Inventory& inventory, const AuditOptions& options);

  void run(const Record& record, const Object& object, std::vector<Finding>& findings) const;
  /// Returns `owner` and its aliases.
  std::vector<Name> served_names(const Name& owner) const;
  /// Returns false for a certificate whose renewal is at the same name, for a CRL that a later one supersedes, and for
  /// a revoked key.
  bool needs_renewal(const Record& record, const Object& object) const;

 private:
  struct Target;

  void check_dates(const Target& target, const Validity& validity) const;
  void check_certificate(const Target& target, const Certificate& certificate) const;
  void check_crl(const Target& target, const Crl& crl) const;
  void check_key(const Target& target, const PgpKey& key) const;
  void check_owner(const Target& target) const;
  std::vector<Name> proper_names(RrType type, const Object& object) const;
  bool names_its_owner(const Record& record, const Object& object) const;
  bool has_renewal(const Record& record, const Certificate& certificate) const;
  bool is_published_by_url(const DistinguishedName& issuer, Kind kind) const;

  const ZoneContents& zone_;
  const Inventory& inventory_;
  const AuditOptions& options_;
  std::unordered_multimap<Name, Name> aliases_by_target_;
  mutable std::mutex mutex_;
  mutable std::map<std::pair<Fingerprint, RrType>, std::unordered_set<Name>> many_names_;
};

}  // namespace certdir
