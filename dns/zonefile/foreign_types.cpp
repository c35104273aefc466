#include "dns/zonefile/foreign_types.hpp"

#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"

namespace certdir {

bool is_foreign_type(std::string_view mnemonic) {
  constexpr std::array registered{"A6",   "AMTRELAY", "ATMA",   "AVC", "BRID",   "CLA",    "DLV",    "DOA",     "DSYNC",
                                  "EID",  "GID",      "HHIT",   "IPN", "NIMLOC", "NINFO",  "NXNAME", "RESINFO", "RKEY",
                                  "SINK", "TA",       "TALINK", "UID", "UINFO",  "UNSPEC", "WALLET"};
  constexpr std::array made_up{"ALIAS",    "ANAME", "APEXALIAS", "AKAMAICDN", "AKAMAITLC", "CAPTURE", "DYNA",
                               "DYNC",     "FRAME", "HTTPRED",   "KEYDATA",   "LUA",       "NBSTAT",  "POOL",
                               "REDIRECT", "URL",   "URL301",    "URLFWD",    "WINS",      "WINS-R",  "WINSR"};
  const std::string name = to_upper(mnemonic);
  return contains(registered, name) || contains(made_up, name);
}

}  // namespace certdir
