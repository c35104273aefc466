#include "publisher/sync/name_spelling.hpp"

#include <algorithm>
#include <set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

/// Returns the other names of each address that `owner` may stand for: with split dots, and as a hash.
std::vector<Name> other_forms(const Name& owner, RrType hashed_type, const Name& zone) {
  std::vector<Name> forms;
  std::string local;
  for (Name rest = owner; rest != zone; rest = rest.parent()) {
    local += fmt::format("{}{}", local.empty() ? "" : ".", rest.first_label());
    const EmailAddress address{local, rest.parent()};
    append(forms, hashed_names(address, hashed_type));
    for (OwnerName& name : owner_names(Identity(address), Dots::split, {}).names)
      forms.push_back(std::move(name.owner));
  }
  return forms;
}

}  // namespace

void drop_unspellable_names(Publication& publication, const PublishOptions& options) {
  const HostLimits& limits = options.host;
  if (!limits.label_punctuation) return;
  std::set<std::pair<std::string, std::string_view>> served;
  for (const Entry& entry : publication.directory.entries) {
    if (limits.can_spell(entry.owner)) served.emplace(entry.owner.sort_key(), entry.item->description);
  }
  std::vector<std::string> spared;
  std::erase_if(publication.directory.entries, [&](const Entry& entry) {
    if (limits.can_spell(entry.owner)) return false;
    const RrType hashed_type = entry.item->kind == Kind::openpgp ? RrType::openpgpkey : RrType::smimea;
    const auto serves = [&](const Name& name) { return served.contains({name.sort_key(), entry.item->description}); };
    // A CA and its CRL are in the issuer index in any case.
    if (entry.item->is_issuer || entry.item->crl ||
        std::ranges::any_of(other_forms(entry.owner, hashed_type, options.zone), serves)) {
      spared.push_back(entry.owner.text());
    } else {
      publication.report.errors.push_back(
          refusal("{}: {} cannot spell the name {}; publish the address as a hash with --also {}", entry.item->place,
                  limits.host, entry.owner.text(), to_lower(type_name(hashed_type))));
    }
    return true;
  });
  if (spared.empty()) return;
  publication.report.warnings.push_back(
      fmt::format("{} cannot spell {}{}; left out, since another form serves the address", limits.host, spared[0],
                  spared.size() > 1 ? " and " + counted(spared.size() - 1, "other name") : ""));
}

void drop_unspellable_changes(Plan& plan, const HostLimits& limits) {
  std::erase_if(plan.changes, [&](const Change& change) {
    if (limits.can_spell(change.owner)) return false;
    plan.warnings.push_back(fmt::format("{} cannot spell {}, so its old records stay; remove them by other means",
                                        limits.host, change.owner.text()));
    return true;
  });
}

}  // namespace certdir
