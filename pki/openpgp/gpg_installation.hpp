// Asks the installed GnuPG for its version and its folders.
#pragma once

#include <string>
#include <vector>

#include "base/system/child_process.hpp"

namespace certdir {

/// Like run_program(), but says what to install if the program is missing.
ProgramOutput run_gnupg_program(std::vector<std::string> command, ByteView input, const Deadline& deadline);

/// Returns a version number such as "2.2.40". It throws a permanent failure if gpg is not installed.
std::string gpg_version();

/// Returns $GNUPGHOME if it is set, and otherwise ~/.gnupg.
std::string user_gnupg_home();
/// Returns the folder of the system-wide options, usually /etc/gnupg.
std::string gnupg_system_folder();
/// Returns the path of the socket on which the user's gpg-agent listens, if it runs.
std::string gpg_agent_socket();

}  // namespace certdir
