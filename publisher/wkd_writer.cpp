#include "publisher/wkd_writer.hpp"

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include "base/input_file.hpp"
#include "base/limits.hpp"
#include "base/output_file.hpp"
#include "base/paths.hpp"
#include "base/text.hpp"
#include "mapping/object_identities.hpp"
#include "mapping/owner_names.hpp"
#include "mapping/wkd.hpp"
#include "pki/openpgp/pgp_reader.hpp"

namespace certdir {
namespace {

class WkdWriter {
 public:
  WkdWriter(std::string root, const Name& zone) : root_(std::move(root)), domain_(mail_domain(zone)) {}

  void write(const std::vector<WkdKey>& keys) {
    for (const WkdKey::Use use : {WkdKey::Use::publish, WkdKey::Use::update}) {
      for (const WkdKey& key : keys) {
        if (key.use == use) add(key);
      }
    }
    for (const std::string& folder : folders_) {
      make_folders(folder + "/hu");
      if (!path_exists(folder + "/policy")) write_file(folder + "/policy", "");
    }
    for (const auto& [path, file] : files_) {
      ByteWriter content;
      for (const auto& [fingerprint, key] : file) content.bytes(key.encode());
      OutputFile output(path);
      output.write(as_text(content.take()));
      output.commit_if_changed();
    }
  }

  void prune() const {
    const std::string top = fmt::format("{}/{}", root_, wkd_folder);
    for (const std::string& path : is_folder(top) ? files_below(top) : std::vector<std::string>()) {
      if (files_.contains(path) || !is_ours(path)) continue;
      std::error_code error;
      std::filesystem::remove(path, error);
      if (error) throw failure("{}: cannot remove it: {}", path, error.message());
    }
  }

 private:
  std::vector<std::string> folders_of(const EmailAddress& address) const {
    std::vector<std::string> folders{root_ + "/" + wkd_base(address.domain, WkdMethod::advanced)};
    if (address.domain == domain_) folders.push_back(root_ + "/" + wkd_base(domain_, WkdMethod::direct));
    return folders;
  }

  static std::string path_in(const std::string& folder, const EmailAddress& address) {
    return folder + "/hu/" + wkd_hash(address);
  }

  static std::vector<PgpKey> keys_in(const std::string& path) {
    if (!is_readable(path) || !has_text(path, "/hu/")) return {};
    return read_pgp_packets(as_bytes(read_file(path, limits::crl_bytes))).keys;
  }

  void add(const WkdKey& key) {
    for (const std::string& folder : folders_of(key.address)) {
      const std::string path = path_in(folder, key.address);
      const bool is_needed = key.use == WkdKey::Use::publish ||
                             std::ranges::count(keys_in(path), key.key.fingerprint, &PgpKey::fingerprint) > 0;
      if (!is_needed) continue;
      files_[path].emplace(key.key.fingerprint, key.key);
      folders_.insert(folder);
    }
  }

  /// A file is ours if it holds only keys that are cut to one address of the zone, and lies where we put that address.
  bool is_ours(const std::string& path) const {
    const std::vector<PgpKey> keys = keys_in(path);
    const auto belongs_here = [&](const Identity& identity) {
      const auto& address = std::get<EmailAddress>(identity);
      return address.domain.is_within(domain_) &&
             std::ranges::any_of(folders_of(address),
                                 [&](const std::string& folder) { return path_in(folder, address) == path; });
    };
    return !keys.empty() && std::ranges::all_of(keys, [&](const PgpKey& key) {
      const std::vector<Identity> addresses = identities_of(key).list;
      return !addresses.empty() && std::ranges::all_of(addresses, belongs_here);
    });
  }

  std::string root_;
  Name domain_;
  std::set<std::string> folders_;
  std::map<std::string, std::map<Fingerprint, PgpKey>> files_;
};

}  // namespace

Name mail_domain(const Name& zone) { return hashed_type_below(zone) ? zone.parent() : zone; }

void write_wkd(const std::vector<WkdKey>& keys, const std::string& root, const Name& zone, bool prunes) {
  WkdWriter writer(root, zone);
  writer.write(keys);
  if (prunes) writer.prune();
}

}  // namespace certdir
