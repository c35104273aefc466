#pragma once

#include <vector>

#include "cli/arguments.hpp"
#include "publisher/builder.hpp"

namespace certdir {

// What publish and sync share.

std::vector<Option> publishing_options();
PublishOptions read_publish_options(const Arguments& arguments);
PublishInputs read_publish_inputs(const Arguments& arguments);

/// The first few, and the number of the others.
void print_warnings(const std::vector<std::string>& warnings);
/// Prints errors, and throws unless the work may go on without what they are about.
void report_errors(const std::vector<Error>& errors, bool keep_going, std::string_view consequence);
/// Prints the warnings and the summary. An empty directory is an input error.
void report_publication(const Publication& publication, const PublishOptions& options, const Arguments& arguments);

}  // namespace certdir
