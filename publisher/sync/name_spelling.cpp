#include "publisher/sync/name_spelling.hpp"

#include <algorithm>
#include <functional>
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
    std::vector<Name> forms = other_forms(entry.owner, hashed_type, options.zone);
    std::erase_if(forms, std::not_fn(serves));
    // A CA and its CRL are in the issuer index in any case.
    const bool is_indexed = entry.item->is_issuer || entry.item->crl;
    const auto is_hashed = [](const Name& name) { return hashed_type_below(name.parent()).has_value(); };
    if (!is_indexed && std::ranges::all_of(forms, is_hashed))
      publication.names_without_cert_fallback.insert(forms.begin(), forms.end());
    if (is_indexed || !forms.empty()) {
      spared.push_back(entry.owner.text());
    } else {
      publication.report.note_left_out(entry);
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

}  // namespace certdir
