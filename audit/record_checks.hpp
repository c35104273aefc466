// Checks the records at one name: their size, their encoding, their place in the zone, and the CRLs among them.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "audit/audit_options.hpp"
#include "audit/audit_report.hpp"
#include "dns/message.hpp"
#include "mapping/identity.hpp"
#include "publisher/zone/inventory.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

/// A certificate or key, and one question by which clients get it.
struct PublishedObject {
  Object object;
  Question question;
  /// What a client that asks this question is looking for. It is nullopt for a CA, at a key ID, and at a wrong name.
  std::optional<Identity> identity;
  /// The position of its row in the audit of its name.
  std::size_t row;
};

/// Returns the identities by which people know a certificate or key. Its DN counts only if it has no other.
std::vector<Identity> holders_of(const Object& object);

/// Threads may share an instance.
class RecordChecks {
 public:
  RecordChecks(const ZoneContents& zone, const Inventory& inventory, const AuditOptions& options);

  /// Adds the rows and findings for the records of one name to `audit`. Returns what a client has to judge there.
  std::vector<PublishedObject> run(const std::vector<const Record*>& records, Audit& audit) const;

 private:
  using HoldersByName = std::unordered_multimap<Name, Identity>;

  void check_name(const std::vector<const Record*>& records, std::vector<Finding>& findings) const;
  void check_record(const Record& record, const Inspection& inspection, Audit& audit) const;
  void check_for_direct(const Record& record, const Inspection& inspection, std::vector<Finding>& findings) const;
  /// Returns whether the CRL is the current one of its series.
  bool check_crl(const Name& owner, const Crl& crl, std::vector<Finding>& findings) const;
  void check_owner(const Record& record, const Object& object, Audit& audit) const;
  std::vector<Name> served_names(const Name& owner) const;
  std::vector<Name> proper_names(RrType type, const Object& object) const;
  std::shared_ptr<const HoldersByName> holders_by_name(RrType type, const Object& object) const;

  const ZoneContents& zone_;
  const Inventory& inventory_;
  const AuditOptions& options_;
  std::unordered_multimap<Name, Name> aliases_by_target_;
  mutable std::mutex mutex_;
  mutable std::map<std::pair<Fingerprint, RrType>, std::shared_ptr<const HoldersByName>> of_many_names_;
};

/// Such a certificate is met once at each of its names, so what is known of it is worth keeping.
bool has_many_names(const Object& object);

/// Returns whether the issuer index has a URL that was not read, and that may lead to an object of this kind.
bool has_unread_url(const ZoneContents& zone, const Inventory& inventory, const DistinguishedName& issuer, Kind kind);

/// Returns the finding that the zone lacks the certificate of the CA which signed `object`.
Finding missing_issuer(const Name& owner, const Object& object, const DistinguishedName& issuer,
                       const Inventory& inventory);

}  // namespace certdir
