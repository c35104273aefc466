// Declares and reads the options that publish and sync share.
#pragma once

#include <vector>

#include "cli/options/arguments.hpp"
#include "publisher/builder.hpp"

namespace certdir {

std::vector<Option> publishing_options();
std::vector<NamePattern> read_name_patterns(const Arguments& arguments, std::string_view option);
PublishOptions read_publish_options(const Arguments& arguments);
PublishInputs read_publish_inputs(const Arguments& arguments);

}  // namespace certdir
