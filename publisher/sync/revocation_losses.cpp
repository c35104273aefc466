#include "publisher/sync/revocation_losses.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "pki/revocation/crl_series.hpp"
#include "publisher/inventory.hpp"

namespace certdir {
namespace {

/// What one name holds. An object behind a URL is known only by its kind.
struct Holdings {
  std::vector<Crl> crls;
  std::vector<Kind> kinds;
  bool has_crl_by_url = false;

  void add(const Record& record) {
    const Payload payload = inspect(record).payload;
    for (const Object& object : payload.objects) {
      kinds.push_back(kind_of(object));
      if (const auto* crl = std::get_if<Crl>(&object)) crls.push_back(*crl);
    }
    const auto kind = payload.pointer ? payload.pointer->likely_kind() : std::nullopt;
    if (kind) kinds.push_back(*kind);
    has_crl_by_url = has_crl_by_url || kind == Kind::crl;
  }
};

}  // namespace

std::vector<std::string> revocation_losses(const Change& change) {
  Holdings before, after;
  for (const Record& record : change.before) before.add(record);
  for (const RecordData* item : change.after) after.add({{}, item->type, 0, item->rdata});
  const std::string loses = change.owner.text() + " would lose ";
  std::vector<std::string> losses;
  for (const Crl& old : before.crls) {
    const auto follows = [&](const Crl& crl) {
      return have_same_scope(crl, old) && (!crl.is_delta() || old.is_delta()) && !is_later(old, crl);
    };
    if (!after.has_crl_by_url && std::ranges::none_of(after.crls, follows))
      losses.push_back(loses + "the " + describe(old) + ", and get no newer one");
  }
  const bool has_crl = contains(after.kinds, Kind::crl);
  if (before.has_crl_by_url && !has_crl) losses.push_back(loses + "its CRL");
  if (has_crl && contains(before.kinds, Kind::x509) && !contains(after.kinds, Kind::x509))
    losses.push_back(loses + "the certificate that verifies its CRL");
  return losses;
}

}  // namespace certdir
