// Prints the errors, warnings and summary that publish and sync give about their input.
#pragma once

#include "publisher/placement/publication.hpp"

namespace certdir {

/// Prints the first few warnings, and then how many more there are.
void print_errors(const std::vector<std::string>& errors);
void print_warnings(const std::vector<std::string>& warnings);
/// Prints the first few errors, if there are any, and throws an error that ends with `consequence`. With `keep_going`
/// it throws only if one of them is a system failure.
void report_errors(const std::vector<Error>& errors, bool keep_going, std::string_view consequence);
/// Prints the warnings and the summary.
void report_publication(const Directory& directory, const PublishReport& report, const PublishOptions& options,
                        bool quiet, bool verbose);
/// Throws an input error if there are no records to publish. What was left out is then printed even if `quiet`.
void check_not_empty(const Publication& publication, const PublishOptions& options,
                     const std::vector<std::string>& input_paths, bool quiet);

}  // namespace certdir
