// Decides which of a run's servers get the password and the token.
#pragma once

#include <string>
#include <vector>

#include "publisher/sources/source_readers.hpp"

namespace certdir {

/// Returns those of `urls` whose server is to get neither. `named` are the values of --credentials-for, each HOST or
/// HOST:PORT. If they name no LDAP server, all must be of one directory tree, and if they name no Vault, there must be
/// only one. Otherwise this throws an input error, since a guess could give a secret away or hide entries.
std::vector<std::string> urls_without_credentials(const std::vector<std::string>& urls,
                                                  const std::vector<std::string>& named, const SourceAccess& access);

}  // namespace certdir
