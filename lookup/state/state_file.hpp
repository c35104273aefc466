// Creates and checks the file of --state, and defines its tables.
#pragma once

#include <string>

#include "lookup/state/database.hpp"

namespace certdir {

std::string state_file_in(const std::string& folder);

/// Creates the folder and the file if they are missing, so that only their owner can read them, and returns the file's
/// path. It throws if the file is damaged or from a newer release, and then leaves it as it is.
std::string prepare_state_file(const std::string& folder);

void create_state_tables(Database& database);
/// Reads the whole file, and throws if it is damaged.
void check_state_integrity(Database& database);

}  // namespace certdir
