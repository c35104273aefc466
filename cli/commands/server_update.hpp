// Writes a server's CRLs and runs the command of --on-change, for both the crls and lookup commands.
#pragma once

#include <string>

#include "base/system/descriptor.hpp"
#include "crls/crl_output.hpp"
#include "crls/crl_update.hpp"

namespace certdir {

/// Returns the folder in which the file `path` is replaced. It is an input error if that is not writable.
std::string writable_folder_of(const std::string& path);
/// Keeps other runs out of `folder` until the descriptor is closed, so that none puts an older CRL over a newer one.
Descriptor lock_output_folder(const std::string& folder);

struct AppliedPlan {
  bool has_changed = false;
  bool has_failed = false;
};

/// Makes the changes, and prints what is dropped and what cannot be written. One file that fails holds up no other.
AppliedPlan apply_output_plan(const OutputPlan& plan, const CrlUpdate& update);

/// What the command prints would be in the way of our own JSON on the standard output.
enum class CommandOutput { as_it_is, to_standard_error };

/// Waits for the command to end, and throws a failure unless it succeeds.
void run_shell_command(const std::string& command, CommandOutput output);

}  // namespace certdir
