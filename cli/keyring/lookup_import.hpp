// Does what `certdir lookup --import` asks for with one report.
#pragma once

#include "cli/keyring/keyring_update.hpp"

namespace certdir {

struct ImportOutcome : KeyringUpdate::Outcome {
  std::vector<std::string> warnings;
};

/// Adds the accepted keys to the user's keyring, updates those that it holds, and notes that in `report`.
/// `has_sought_keys` is false if the lookup could not have found a key, so that a missing one means nothing.
ImportOutcome import_report(Client& client, Report& report, bool has_sought_keys);

}  // namespace certdir
