// Reads what audit and list look at: a zone from a file or a host, an input for publish, or both.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "audit/input_audit.hpp"
#include "cli/options/arguments.hpp"

namespace certdir {

std::vector<Option> audit_subject_options();
AuditOptions read_audit_options(const Arguments& arguments);

class AuditSubject {
 public:
  /// Tells a zone file among the operands from certificates and keys. The standard input is taken for a zone.
  explicit AuditSubject(const Arguments& arguments);

  bool has_zone_file() const { return zone_file_.has_value(); }
  bool has_input() const { return !inputs_.empty() || arguments_.on_command_line("keyring"); }

  /// Reads the zone file, or else the zone of the host, and audits it. `options` gets the host's limits.
  AuditedZone audit_zone(AuditOptions& options, const OutsideView* outside = nullptr) const;
  PublishOptions publish_options() const;
  Publication read_input(const PublishOptions& options) const;

 private:
  const Arguments& arguments_;
  std::optional<std::string> zone_file_;
  std::vector<std::string> inputs_;
};

}  // namespace certdir
