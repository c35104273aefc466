#include "publisher/placement/aliases.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <unordered_set>

#include "base/containers.hpp"

namespace certdir {
namespace {

/// Whether a mailbox's name is likely to be a host or service name too, with records that we cannot see.
bool is_usually_a_host(const Name& name) {
  constexpr std::array<std::string_view, 12> labels{"www", "mail", "ftp", "smtp", "imap", "pop",
                                                    "mx",  "ns",   "ns1", "ns2",  "news", "webmail"};
  return contains(labels, name.first_label()) || name.first_label().starts_with('_');
}

class AliasBuilder {
 public:
  AliasBuilder(Directory& directory, const PublishOptions& options) : directory_(directory) {
    occupied_.insert(options.occupied.begin(), options.occupied.end());
    occupied_.insert(options.zone);
    unaliasable_ = occupied_;
    for (const Entry& entry : directory.entries) {
      const bool own_name = entry.rule == Rule::email || entry.rule == Rule::key_id;
      if (!own_name || entry.item->type != RrType::cert || is_usually_a_host(entry.owner))
        unaliasable_.insert(entry.owner);
    }
  }

  void run() {
    std::map<std::vector<std::string_view>, std::vector<RecordSet>> sets_by_rdata;
    std::vector<Entry> entries;
    for (const RecordSet set : directory_.record_sets()) {
      std::vector<std::string_view> content;
      for (const Entry& entry : set) content.push_back(as_text(entry.item->rdata));
      if (set[0].item->type == RrType::cert && !set[0].owner.is_wildcard()) {
        sets_by_rdata[content].push_back(set);
      } else {
        entries.insert(entries.end(), set.begin(), set.end());
      }
    }
    for (const auto& [content, sets] : sets_by_rdata) alias_duplicates(sets, entries);
    directory_.entries = std::move(entries);
    directory_.sort();
  }

 private:
  void alias_duplicates(const std::vector<RecordSet>& sets, std::vector<Entry>& entries) {
    // Prefer as the target a name that must keep its records anyway, and then the name that gpg and Direct clients
    // query. Avoid a name that has other records: the alias would resolve to those too, and sync could not tell it from
    // a host's CNAME.
    const RecordSet target = *std::ranges::min_element(sets, {}, [this](RecordSet set) {
      const Name& owner = set[0].owner;
      return std::tuple(occupied_.contains(owner), !unaliasable_.contains(owner), set[0].rule,
                        owner.first_label().find('.') != std::string_view::npos);
    });
    const RecordData* alias = nullptr;
    for (const RecordSet set : sets) {
      if (set.data() == target.data() || unaliasable_.contains(set[0].owner)) {
        entries.insert(entries.end(), set.begin(), set.end());
        continue;
      }
      if (alias == nullptr) {
        const RecordData& item = *target[0].item;
        RecordData cname{RrType::cname, item.kind, to_bytes(target[0].owner.wire()), "alias for " + item.description,
                         item.place};
        cname.has_key_revocation = std::ranges::any_of(target, &Entry::serves_revocation);
        alias = &directory_.items->emplace_back(std::move(cname));
      }
      entries.push_back({set[0].owner, alias, set[0].rule});
    }
  }

  Directory& directory_;
  std::unordered_set<Name> occupied_;
  std::unordered_set<Name> unaliasable_;
};

}  // namespace

void make_aliases(Directory& directory, const PublishOptions& options) { AliasBuilder(directory, options).run(); }

}  // namespace certdir
