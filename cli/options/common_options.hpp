// Declares the options that several commands share, and the functions that read them.
#pragma once

#include "base/system/pipeline.hpp"
#include "cli/options/arguments.hpp"
#include "mapping/name_settings.hpp"
#include "pki/input/input_settings.hpp"

namespace certdir {

constexpr Option jobs_option{"jobs,j", "N", "threads to use (default: all cores)"};

inline std::size_t read_jobs(const Arguments& arguments) {
  return arguments.number("jobs", 1, 1024).value_or(core_count());
}

}  // namespace certdir
