#include "publisher/sync/unserved_revocations.hpp"

#include <algorithm>

#include "dns/cert_rdata.hpp"
#include "pki/revocation/crl_series.hpp"

namespace certdir {
namespace {

/// A key by URL is downloaded only if the input may revoke it, and the record's hash fixes what it is.
std::vector<Object> read_key_record(const Record& record, Publication& input, const ZoneObjects& objects,
                                    const ReplacesKey& is_replaced) {
  const auto pointer = objects.inspect(record).payload.pointer;
  const Fingerprint key = pointer ? pointer->key_fingerprint.value_or(Fingerprint()) : Fingerprint();
  if (!pointer || !pointer->content_hash || !input.key_revocations.concerns(key)) return objects.local_objects(record);
  try {
    return objects.objects(record);
  } catch (const Error& error) {
    if (!is_replaced(record.owner, key))
      input.report.missing_revocations.push_back(
          fmt::format("the revocation of the key that {} holds by URL, which cannot be read ({}),", record.owner.text(),
                      error.what()));
    return {};
  }
}

}  // namespace

std::vector<std::pair<const Record*, PgpKey>> find_unrevoked_copies(Publication& input, const ZoneContents& zone,
                                                                    const ZoneObjects& objects,
                                                                    const PublishOptions& options,
                                                                    const ReplacesKey& is_replaced) {
  std::vector<std::pair<const Record*, PgpKey>> copies;
  for (const auto& [name, node] : zone.nodes()) {
    for (const Record& record : node) {
      if (!is_openpgp_record(record)) continue;
      const std::vector<Object> held = read_key_record(record, input, objects, is_replaced);
      const auto* key = held.size() == 1 ? std::get_if<PgpKey>(held.data()) : nullptr;
      std::optional<PgpKey> revised = key != nullptr ? input.key_revocations.applied_to(*key) : std::nullopt;
      if (!revised) continue;
      if (options.publishes(record.type) && options.host.can_spell(name)) {
        copies.emplace_back(&record, std::move(*revised));
      } else {
        input.report.missing_revocations.push_back(fmt::format(
            "the revocation in the {} for its {} record at {}, which this run may not change (see --records),",
            describe(*revised), type_name(record.type), name.text()));
      }
    }
  }
  return copies;
}

std::vector<Crl> crls_with_new_entries(const RevocationIndex& input, const RevocationIndex& served) {
  std::vector<Crl> found;
  for (const Crl& crl : input.crls()) {
    const std::vector<Crl> series = served.crls_with_scope_of(crl);
    const auto lacks_entries = [&](const Crl& old) { return is_later(crl, old) && !old.lists_all_of(crl); };
    if (!series.empty() && std::ranges::all_of(series, lacks_entries)) found.push_back(crl);
  }
  return found;
}

}  // namespace certdir
