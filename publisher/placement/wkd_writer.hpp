// Plans and writes a zone's OpenPGP keys as the files of a Web Key Directory.
#pragma once

#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "mapping/email_address.hpp"
#include "pki/openpgp/pgp_key.hpp"
#include "publisher/placement/key_revocations.hpp"
#include "publisher/zone/snapshot.hpp"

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

/// What has to change in a Web Key Directory.
struct WkdPlan {
  struct File {
    std::string path;
    std::vector<PgpKey> before;
    std::vector<PgpKey> after;
  };

  std::string root;
  /// The folders that get keys, each of which needs a policy file.
  std::set<std::string> folders;
  std::vector<File> writes;
  std::vector<File> removals;
  /// If the plan prunes, this is the number of the zone's files that exist now.
  std::size_t files_before = 0;
  std::vector<std::string> warnings;

  bool empty() const { return writes.empty() && removals.empty(); }
  /// Replaces each file in one step. Call this before the zone changes, and remove_files() after it. Both throw a
  /// refusal if someone else has changed one of the files.
  void write_files() const;
  void remove_files() const;
};

/// Says whether the files of a subdomain are this zone's to remove, although the input has no key there. The subdomain
/// may be another zone that shares the folder.
using OwnsSubdomain = std::function<bool(const Name&)>;

struct WkdRules {
  /// If this is set, the files that hold keys for other addresses of the zone are removed.
  std::optional<OwnsSubdomain> prunes = {};
  /// Returns whether a key must stay in its file, because it is another job's or is held back.
  std::function<bool(const PgpKey&)> must_stay = [](const PgpKey& /*key*/) { return false; };
};

WkdTree read_wkd_tree(const std::string& root);

/// Plans the advanced layout for every domain, and the direct one for mail_domain(zone) alone, since that layout has
/// room for only one. `revocations` are added to each copy that stays. It does no I/O.
WkdPlan plan_wkd(const WkdTree& tree, const std::vector<WkdKey>& keys, const KeyRevocations& revocations,
                 const WkdRules& rules, const PublishOptions& options);

}  // namespace certdir
