#pragma once

#include "base/output_file.hpp"
#include "publisher/audit/audit.hpp"

namespace certdir {

/// A row for each record.
void print_audit_table(const Audit& audit, OutputFile& output);

/// A line for each record, and then one for each finding.
void print_audit_json(const Audit& audit, OutputFile& output);

}  // namespace certdir
