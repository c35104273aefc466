#include "audit/holder.hpp"

#include <algorithm>
#include <map>
#include <tuple>

#include "base/text.hpp"

namespace certdir {
namespace {

/// A client asks at the hashed names only if the CERT records have nothing to encrypt to.
void sort_as_client_would(std::vector<const ObjectVerdict*>& verdicts) {
  const auto is_found = [](const ObjectVerdict* verdict) { return verdict->conclusion < Conclusion::at_wrong_name; };
  const bool ends_at_cert = std::ranges::any_of(verdicts, [&](const ObjectVerdict* verdict) {
    return is_found(verdict) && !verdict->is_at_hashed_name && verdict->conclusion != Conclusion::cannot_encrypt;
  });
  std::ranges::stable_sort(verdicts, {}, [&](const ObjectVerdict* verdict) {
    return std::tuple(!is_found(verdict), ends_at_cert && verdict->is_at_hashed_name,
                      std::min(verdict->conclusion, Conclusion::no_issuer),
                      -to_unix(verdict->expires.value_or(Time::max())));
  });
}

}  // namespace

ConclusionNames names_of(Conclusion conclusion) {
  constexpr auto names = std::to_array<ConclusionNames>({
      {"accepted", "", "accepted"},
      {"accepted", "no-encryption", "accepted, but cannot encrypt"},
      {"unchecked", "unread-url", "not checked: needs a URL"},
      {"refused", "no-issuer", "refused: issuer is missing"},
      {"refused", "no-crl", "refused: CRL is missing"},
      {"refused", "stale-crl", "refused: CRL is stale"},
      {"refused", "issuer-refused", "refused: issuer is not valid"},
      {"refused", "not-yet-valid", "refused: not yet valid"},
      {"refused", "invalid", "refused: invalid"},
      {"refused", "expired", "refused: expired"},
      {"refused", "revoked", "refused: revoked"},
      {"not-found", "wrong-name", "not found: at a wrong name"},
      {"not-found", "not-served", "not found: name is not served"},
      {"not-found", "not-published", "not found: not published yet"},
      {"left-out", "expired", "left out: expired"},
      {"left-out", "revoked", "left out: revoked"},
      {"left-out", "invalid", "left out: invalid user ID"},
      {"left-out", "no-address", "left out: no address"},
      {"left-out", "other-domain", "left out: another domain"},
      {"left-out", "not-selected", "left out: not selected"},
      {"left-out", "no-record-type", "left out: no record type"},
      {"left-out", "too-large", "left out: too large"},
      {"left-out", "name-in-use", "left out: name in other use"},
  });
  static_assert(names.size() == static_cast<std::size_t>(Conclusion::name_in_use) + 1);
  return names.at(static_cast<std::size_t>(conclusion));
}

std::vector<Holder> group_by_holder(const std::vector<ObjectVerdict>& verdicts) {
  std::map<std::pair<std::string, Kind>, Holder> groups;
  for (const ObjectVerdict& verdict : verdicts) {
    if (!verdict.holder.empty()) groups[{to_lower(verdict.holder), verdict.kind}].verdicts.push_back(&verdict);
  }
  std::vector<Holder> holders;
  holders.reserve(groups.size());
  for (auto& [key, holder] : groups) {
    sort_as_client_would(holder.verdicts);
    holders.push_back(std::move(holder));
  }
  std::ranges::stable_sort(holders, {},
                           [](const Holder& holder) { return holder.best().expires.value_or(Time::max()); });
  return holders;
}

}  // namespace certdir
