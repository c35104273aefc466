// Prints the result of `certdir audit`, as a table or as JSON.
#pragma once

#include <optional>

#include "audit/audit.hpp"
#include "base/files/output_file.hpp"

namespace certdir {

/// Prints a row for each certificate record.
/// Each record takes one line, unless the width of a `terminal` is given and the table is wider.
void print_audit_table(const Audit& audit, std::optional<std::size_t> terminal, OutputFile& output);

/// Returns a line such as "example.org: 5 certificate records, 0 errors, 1 warning".
std::string audit_summary(const Audit& audit, const Name& zone);
/// Prints a line for each certificate record, and then a line for each finding.
void print_audit_json(const Audit& audit, OutputFile& output);

}  // namespace certdir
