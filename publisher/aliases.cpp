#include "publisher/aliases.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <unordered_set>

#include "base/containers.hpp"

namespace certdir {
namespace {

/// Mailboxes that usually share their name with a host, whose records we cannot see.
bool is_usually_a_host(const Name& name) {
  constexpr std::array<std::string_view, 12> labels{"www", "mail", "ftp", "smtp", "imap", "pop",
                                                    "mx",  "ns",   "ns1", "ns2",  "news", "webmail"};
  return contains(labels, name.first_label()) || name.first_label().starts_with('_');
}

class Aliaser {
 public:
  Aliaser(Directory& directory, const PublishOptions& options) : directory_(directory) {
    occupied_.insert(options.occupied.begin(), options.occupied.end());
    occupied_.insert(options.zone);
    taken_ = occupied_;
    for (const Entry& entry : directory.entries) {
      const bool own_name = entry.rule == Rule::email || entry.rule == Rule::key_id;
      if (!own_name || entry.item->type != RrType::cert || is_usually_a_host(entry.owner)) taken_.insert(entry.owner);
    }
  }

  void run() {
    std::map<std::vector<std::string_view>, std::vector<RecordSet>> alike;
    std::vector<Entry> entries;
    for (const RecordSet set : directory_.record_sets()) {
      std::vector<std::string_view> content;
      for (const Entry& entry : set) content.push_back(as_text(entry.item->rdata));
      if (set[0].item->type == RrType::cert && !set[0].owner.is_wildcard()) {
        alike[content].push_back(set);
      } else {
        entries.insert(entries.end(), set.begin(), set.end());
      }
    }
    for (const auto& [content, sets] : alike) share(sets, entries);
    directory_.entries = std::move(entries);
    directory_.sort();
  }

 private:
  void share(const std::vector<RecordSet>& sets, std::vector<Entry>& entries) {
    // The target is a name that must keep its records anyway, or else the one that gpg and Direct ask for. It is
    // never one with other records: the alias would take those on too, and sync could not tell it from a host's.
    const RecordSet target = *std::ranges::min_element(sets, {}, [this](RecordSet set) {
      const Name& owner = set[0].owner;
      return std::tuple(occupied_.contains(owner), !taken_.contains(owner), set[0].rule,
                        owner.first_label().find('.') != std::string_view::npos);
    });
    const RecordData* alias = nullptr;
    for (const RecordSet set : sets) {
      if (set.data() == target.data() || taken_.contains(set[0].owner)) {
        entries.insert(entries.end(), set.begin(), set.end());
        continue;
      }
      if (alias == nullptr) {
        const RecordData& item = *target[0].item;
        alias = &directory_.items.emplace_back(RecordData{RrType::cname, item.kind, to_bytes(target[0].owner.wire()),
                                                          "alias for " + item.description, item.place});
      }
      entries.push_back({set[0].owner, alias, set[0].rule});
    }
  }

  Directory& directory_;
  std::unordered_set<Name> occupied_;
  std::unordered_set<Name> taken_;  // these cannot become aliases
};

}  // namespace

void make_aliases(Directory& directory, const PublishOptions& options) { Aliaser(directory, options).run(); }

}  // namespace certdir
