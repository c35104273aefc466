// Declares and reads the options that say what to publish.
#pragma once

#include <vector>

#include "cli/options/arguments.hpp"
#include "publisher/builder.hpp"
#include "publisher/sync/rules.hpp"

namespace certdir {

std::vector<Option> publishing_options();
/// Returns the options that say which of a zone's records sync may change.
std::vector<Option> pruning_options();
SyncRules read_sync_rules(const Arguments& arguments);
PublishOptions read_publish_options(const Arguments& arguments);
PublishInputs read_publish_inputs(const Arguments& arguments, const std::vector<std::string>& operands);

}  // namespace certdir
