// Declares and reads the options with which sync and audit reach the host of a zone.
#pragma once

#include <memory>
#include <vector>

#include "cli/options/arguments.hpp"
#include "publisher/sync/zone_host.hpp"

namespace certdir {

std::vector<Option> server_options();
/// Returns whether the options name a host, or the command line alone does.
bool names_zone_host(const Arguments& arguments);
bool names_zone_host_on_command_line(const Arguments& arguments);
/// A host that is to be changed needs a key.
enum class ZoneAccess { read, change };
std::unique_ptr<ZoneHost> read_zone_host(const Arguments& arguments, const Name& zone, ZoneAccess access);

}  // namespace certdir
