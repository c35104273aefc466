#pragma once

#include <vector>

#include "cli/options/arguments.hpp"
#include "publisher/builder.hpp"

namespace certdir {

// The options that publish and sync share.

std::vector<Option> publishing_options();
PublishOptions read_publish_options(const Arguments& arguments);
PublishInputs read_publish_inputs(const Arguments& arguments);

}  // namespace certdir
