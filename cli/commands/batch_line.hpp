// Reads one line of `lookup --batch`, which is an identity or a JSON request.
#pragma once

#include <string_view>

#include "cli/commands/lookup_runner.hpp"

namespace certdir {

/// A request that is wrong in any way gives a job that reports the error, so that every line gets its answer.
LookupRunner::Job batch_job(std::string_view line, const Arguments& arguments);

}  // namespace certdir
