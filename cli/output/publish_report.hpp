#pragma once

#include "publisher/publication.hpp"

namespace certdir {

// What publish and sync say about their input.

/// The first few, and the number of the others.
void print_warnings(const std::vector<std::string>& warnings);
/// Prints errors, and throws unless the work may go on without what they are about.
void report_errors(const std::vector<Error>& errors, bool keep_going, std::string_view consequence);
/// Prints the warnings and the summary. An empty directory is an input error.
void report_publication(const Publication& publication, const PublishOptions& options,
                        const std::vector<std::string>& input_paths, bool quiet);

}  // namespace certdir
