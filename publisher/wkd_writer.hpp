// Writes a zone's OpenPGP keys as the files of a Web Key Directory.
#pragma once

#include <string>
#include <vector>

#include "mapping/email_address.hpp"
#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

/// A key, cut to the user IDs of one address.
struct WkdKey {
  /// An update shows an expiry or a revoked user ID, and is written only to a file that already holds the key.
  enum class Use { publish, update };

  EmailAddress address;
  PgpKey key;
  Use use;
};

/// Returns the domain whose addresses a zone serves. That is its parent for a delegated _openpgpkey or _smimecert.
Name mail_domain(const Name& zone);

/// Writes the advanced layout for every domain, and the direct one for mail_domain(zone) alone, since that layout has
/// room for only one. Each file is replaced in one step, and only if it changes. If `prunes` is set, it removes the
/// files that hold keys for other addresses of the zone.
void write_wkd(const std::vector<WkdKey>& keys, const std::string& root, const Name& zone, bool prunes);

}  // namespace certdir
