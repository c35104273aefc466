// Prints the result of `certdir audit`, as a table or as JSON.
#pragma once

#include "base/output_file.hpp"
#include "publisher/audit/audit.hpp"

namespace certdir {

/// Prints a row for each certificate record.
void print_audit_table(const Audit& audit, OutputFile& output);

/// Prints a line for each certificate record, and then a line for each finding.
void print_audit_json(const Audit& audit, OutputFile& output);

}  // namespace certdir
