// Defines the result of an audit: a row for each record, the verdicts, and the findings.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "audit/finding.hpp"
#include "audit/holder.hpp"
#include "dns/record.hpp"

namespace certdir {

/// One certificate record, or one of the objects in a record that holds several.
struct AuditRow {
  const Record* record;
  /// One of "x509", "crl", "openpgp", "other" and "damaged".
  std::string_view kind;
  /// The object's subject, not escaped for printing. For an indirect record, this is the URL.
  std::string subject;
  std::string key = {};
  std::optional<Time> expires = {};
  std::string fingerprint = {};
  /// The DN of the issuer of a certificate or CRL, not escaped for printing.
  std::string issuer = {};
  /// False if nothing stops working when it expires, for example because its renewal is already published.
  bool needs_renewal = false;
  bool is_revoked_key = false;
};

/// The result of an audit, in canonical name order. The rows point into the zone, which must outlive them.
struct Audit {
  std::vector<AuditRow> rows;
  std::vector<Finding> findings;
  std::vector<ObjectVerdict> verdicts = {};
  /// What was not checked, where that is no fault.
  std::vector<std::string> notes = {};
  /// When the first RRset of a signed zone is left without a valid signature.
  std::optional<Time> signatures_expire = {};
};

}  // namespace certdir
