// Reads passwords and tokens from files. No message quotes an option's value, which may be the secret by mistake.
#pragma once

#include <string>
#include <string_view>

#include "cli/options/arguments.hpp"

namespace certdir {

std::string read_token(const Arguments& arguments, std::string_view option);
/// Returns the first line, which must not be empty.
std::string read_secret_line(const Arguments& arguments, std::string_view option);

}  // namespace certdir
