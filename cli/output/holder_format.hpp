// Formats what a client concludes for each address or host, for `certdir list`.
#pragma once

#include <string>
#include <vector>

#include "audit/holder.hpp"
#include "base/files/output_file.hpp"

namespace certdir {

/// Prints one row for each holder, in at most 100 columns.
void print_holder_table(const std::vector<Holder>& holders, bool shows_differences, OutputFile& output);
void print_holders_as_json(const std::vector<Holder>& holders, OutputFile& output);
/// Prints each object of each holder with the advice on it, and those of `findings` that are about the holder's names.
void print_holder_stories(const std::vector<Holder>& holders, const std::vector<Finding>& findings, OutputFile& output);
std::string holder_summary(const std::vector<Holder>& holders, const Name& zone);

}  // namespace certdir
