// Defines the tables of the state, and brings a file from an earlier release up to date.
#pragma once

#include "lookup/state/database.hpp"

namespace certdir {

void create_state_tables(Database& database);
/// Throws if the file is no state of ours, or is from a newer release. It changes nothing.
void check_state_format(Database& database);
/// Adds the tables, indexes and triggers that a file from an earlier release lacks.
void migrate_state(Database& database);
/// Reads the whole file, and throws if it is damaged.
void check_state_integrity(Database& database);

}  // namespace certdir
