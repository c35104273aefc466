#include "pki/revocation/revocation_entry.hpp"

#include <fmt/format.h>

#include <array>

namespace certdir {

RevocationEntry RevocationEntry::of(Time date, long reason_code) {
  constexpr std::array names{"unspecified",   "keyCompromise",        "cACompromise",    "affiliationChanged",
                             "superseded",    "cessationOfOperation", "certificateHold", "",
                             "removeFromCRL", "privilegeWithdrawn",   "aACompromise"};
  const bool is_known = reason_code >= 0 && reason_code < static_cast<long>(names.size());
  return {date, is_known ? names[static_cast<std::size_t>(reason_code)] : ""};
}

std::string RevocationEntry::text() const {
  return fmt::format("revoked on {}{}", format_date(date), reason.empty() ? "" : " (" + reason + ")");
}

}  // namespace certdir
