#include "publisher/placement/wkd_writer.hpp"

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/files/file_lock.hpp"
#include "base/files/input_file.hpp"
#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/limits.hpp"
#include "base/system/errno_blame.hpp"
#include "base/text.hpp"
#include "mapping/object_identities.hpp"
#include "mapping/owner_names.hpp"
#include "mapping/wkd.hpp"
#include "pki/openpgp/pgp_reader.hpp"
#include "pki/openpgp/self_signatures.hpp"

namespace certdir {
namespace {

Bytes encode(const std::vector<PgpKey>& keys) {
  ByteWriter content;
  for (const PgpKey& key : keys) content.bytes(key.encode());
  return content.take();
}

std::vector<PgpKey> read_wkd_file(const std::string& path) {
  if (!is_readable(path)) return {};
  return read_pgp_packets(as_bytes(read_file(path, limits::crl_bytes))).keys;
}

/// Keeps other runs out, and makes sure that none has changed `files` since they were planned.
Descriptor lock_if_unchanged(const std::string& root, const std::vector<WkdPlan::File>& files) {
  if (files.empty()) return Descriptor();
  Descriptor lock = lock_path(fmt::format("{}/{}", root, wkd_folder), Deadline(std::chrono::minutes(2)));
  for (const WkdPlan::File& file : files) {
    const Bytes now = encode(read_wkd_file(file.path));
    if (now != encode(file.before) && now != encode(file.after))
      throw refusal("someone else changed {} after it was read, and that was not overwritten", file.path);
  }
  return lock;
}

class WkdPlanner {
 public:
  WkdPlanner(const WkdTree& tree, const WkdRules& rules, const PublishOptions& options)
      : tree_(tree),
        rules_(rules),
        root_(options.wkd_root.value()),
        domain_(mail_domain(options.zone)),
        now_(options.now) {}

  WkdPlan run(const std::vector<WkdKey>& keys, const KeyRevocations& revocations) {
    for (const WkdKey::Use use : {WkdKey::Use::publish, WkdKey::Use::update}) {
      for (const WkdKey& key : keys) {
        if (key.use == use) add(key);
      }
    }
    if (rules_.prunes) plan_removals(*rules_.prunes);
    if (!revocations.empty()) find_unrevoked_copies(revocations);
    for (const auto& [path, keys_of_file] : files_) plan_file(path, keys_of_file, revocations);
    plan_.root = root_;
    return std::move(plan_);
  }

 private:
  using Keys = std::map<Fingerprint, PgpKey>;

  void plan_file(const std::string& path, Keys keys, const KeyRevocations& revocations) {
    WkdPlan::File file{path, keys_in(path), {}};
    // The file keeps its keys if the input has none for it, or only updates or revokes one.
    const bool keeps_all = keys.empty() || (!rules_.prunes && !published_.contains(path));
    for (const PgpKey& key : file.before) {
      if (keeps_all || rules_.must_stay(key)) keys.emplace(key.fingerprint, key);
    }
    for (const auto& [fingerprint, key] : keys) file.after.push_back(revocations.applied_to(key).value_or(key));
    // gpg imports all keys of a file, but its first encryption tries only the first.
    std::ranges::stable_sort(file.after, {}, [this](const PgpKey& key) {
      return std::pair(fitness_of(key, now_), -to_unix(key.created()));
    });
    if (encode(file.before) != encode(file.after)) plan_.writes.push_back(std::move(file));
  }

  /// The revoked copy of the input may lack an address at which the key was published.
  void find_unrevoked_copies(const KeyRevocations& revocations) {
    const auto lacks_revocation = [&](const PgpKey& key) {
      return revocations.concerns(key.fingerprint) && revocations.applied_to(key);
    };
    for (const auto& [path, keys] : tree_) {
      if (std::ranges::any_of(keys, lacks_revocation) &&
          std::ranges::count(plan_.removals, path, &WkdPlan::File::path) == 0)
        files_.try_emplace(path);
    }
  }

  void plan_removals(const OwnsSubdomain& owns_subdomain) {
    for (const auto& [path, keys] : tree_) {
      if (!is_ours(path, owns_subdomain) || std::ranges::any_of(keys, rules_.must_stay)) continue;
      ++plan_.files_before;
      if (!files_.contains(path)) plan_.removals.push_back({path, keys, {}});
    }
  }

  std::vector<std::string> folders_of(const EmailAddress& address) const {
    std::vector<std::string> folders{root_ + "/" + wkd_base(address.domain, WkdMethod::advanced)};
    if (address.domain == domain_) folders.push_back(root_ + "/" + wkd_base(domain_, WkdMethod::direct));
    return folders;
  }

  static std::string path_in(const std::string& folder, const EmailAddress& address) {
    return folder + "/hu/" + wkd_hash(address);
  }

  const std::vector<PgpKey>& keys_in(const std::string& path) const {
    static const std::vector<PgpKey> none;
    const auto file = tree_.find(path);
    return file != tree_.end() ? file->second : none;
  }

  static bool is_for_other_domain(const PgpKey& key, const Name& domain) {
    const std::vector<Identity> addresses = identities_of(key).list;
    return std::ranges::none_of(
        addresses, [&](const Identity& address) { return std::get<EmailAddress>(address).domain == domain; });
  }

  void add(const WkdKey& key) {
    add_once(domains_of_input_, key.address.domain);
    for (const std::string& folder : folders_of(key.address)) {
      const std::string path = path_in(folder, key.address);
      const std::vector<PgpKey>& held = keys_in(path);
      if (key.use == WkdKey::Use::update && std::ranges::count(held, key.key.fingerprint, &PgpKey::fingerprint) == 0)
        continue;
      if (std::ranges::any_of(held,
                              [&](const PgpKey& other) { return is_for_other_domain(other, key.address.domain); })) {
        plan_.warnings.push_back(fmt::format(
            "{} holds a key of another domain, so {} is not written there; give each domain its own --wkd-root", path,
            key.address.text()));
        continue;
      }
      files_[path].emplace(key.key.fingerprint, key.key);
      if (key.use == WkdKey::Use::publish && key.key.revocations().empty()) published_.insert(path);
      plan_.folders.insert(folder);
    }
  }

  /// A file is ours if it holds only keys that are cut to one address of the zone, and lies where we put that address.
  bool is_ours(const std::string& path, const OwnsSubdomain& owns_subdomain) {
    const std::vector<PgpKey>& keys = keys_in(path);
    const auto belongs_here = [&](const Identity& identity) {
      const auto& address = std::get<EmailAddress>(identity);
      const bool is_own_domain = address.domain == domain_ || contains(domains_of_input_, address.domain) ||
                                 (address.domain.is_within(domain_) && owns_subdomain(address.domain));
      return is_own_domain && std::ranges::any_of(folders_of(address), [&](const std::string& folder) {
               return path_in(folder, address) == path;
             });
    };
    return !keys.empty() && std::ranges::all_of(keys, [&](const PgpKey& key) {
      const std::vector<Identity> addresses = identities_of(key).list;
      return !addresses.empty() && std::ranges::all_of(addresses, belongs_here);
    });
  }

  const WkdTree& tree_;
  const WkdRules& rules_;
  std::string root_;
  Name domain_;
  Time now_;
  std::vector<Name> domains_of_input_;
  std::map<std::string, Keys> files_;
  /// The files that get a valid key of the input, and not only updates or revoked keys.
  std::set<std::string> published_;
  WkdPlan plan_;
};

}  // namespace

Name mail_domain(const Name& zone) { return hashed_type_below(zone) ? zone.parent() : zone; }

void WkdPlan::write_files() const {
  for (const std::string& folder : folders) {
    make_folders(folder + "/hu");
    if (!path_exists(folder + "/policy")) write_file(folder + "/policy", "");
  }
  const Descriptor lock = lock_if_unchanged(root, writes);
  for (const File& file : writes) write_file(file.path, as_text(encode(file.after)));
}

void WkdPlan::remove_files() const {
  const Descriptor lock = lock_if_unchanged(root, removals);
  for (const File& file : removals) {
    std::error_code error;
    std::filesystem::remove(file.path, error);
    if (error) throw local_failure("{}: cannot remove it: {}", file.path, error.message());
  }
}

WkdTree read_wkd_tree(const std::string& root) {
  const std::string top = fmt::format("{}/{}", root, wkd_folder);
  std::vector<std::string> folders{top + "/hu"};
  // Each folder is listed by itself, because one layout may be a link to the other.
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(top, absent)) folders.push_back(entry.path() / "hu");
  check_path_error(absent.value(), top);
  WkdTree tree;
  for (const std::string& folder : folders) {
    for (const std::string& path : is_folder(folder) ? files_below(folder) : std::vector<std::string>())
      tree.emplace(path, read_wkd_file(path));
  }
  return tree;
}

WkdPlan plan_wkd(const WkdTree& tree, const std::vector<WkdKey>& keys, const KeyRevocations& revocations,
                 const WkdRules& rules, const PublishOptions& options) {
  return WkdPlanner(tree, rules, options).run(keys, revocations);
}

}  // namespace certdir
