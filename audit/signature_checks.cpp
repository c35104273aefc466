#include "audit/signature_checks.hpp"

#include <algorithm>
#include <unordered_map>

#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/message.hpp"

namespace certdir {
namespace {

struct SignedRrset {
  Question rrset;
  Time from, until;
};

/// Signature times count modulo 2^32 (RFC 4034 section 3.1.5).
Time signature_time(std::uint32_t field, Time now) {
  return now + Seconds(static_cast<std::int32_t>(field - static_cast<std::uint32_t>(to_unix(now))));
}

std::vector<SignedRrset> best_signatures(std::span<const SignaturePeriod> signatures, Time now) {
  const auto rank = [now](const SignedRrset& one) { return std::pair(one.from <= now && now <= one.until, one.until); };
  std::vector<SignedRrset> best;
  std::unordered_map<std::string, std::size_t> positions;
  for (const SignaturePeriod& signature : signatures) {
    const SignedRrset next{{signature.owner, signature.covered},
                           signature_time(signature.inception, now),
                           signature_time(signature.expiration, now)};
    const auto [known, is_new] = positions.try_emplace(next.rrset.key(), best.size());
    if (is_new) best.push_back(next);
    if (rank(next) > rank(best[known->second])) best[known->second] = next;
  }
  std::ranges::stable_sort(best, {}, &SignedRrset::until);
  return best;
}

}  // namespace

std::optional<Time> check_signatures(std::span<const SignaturePeriod> signatures, std::string_view where,
                                     const AuditOptions& options, std::vector<Finding>& findings) {
  // Signers renew a signature when between a third and a tenth of its lifetime is left, so an earlier warning would
  // be given for healthy zones.
  constexpr int last_part = 10;
  const std::vector<SignedRrset> all = best_signatures(signatures, options.now);
  std::vector<const SignedRrset*> invalid, expiring;
  for (const SignedRrset& one : all) {
    if (one.until < options.now || one.from > options.now) {
      invalid.push_back(&one);
    } else if (one.until - options.now < std::min<Seconds>((one.until - one.from) / last_part, options.warning_time)) {
      expiring.push_back(&one);
    }
  }
  const auto report = [&](const std::vector<const SignedRrset*>& list, std::string_view check,
                          const std::string& what) {
    const std::string others =
        list.size() > 1 ? fmt::format(", and {} too", counted(list.size() - 1, "other signature")) : "";
    findings.push_back({check, list[0]->rrset.name,
                        fmt::format("the signature of its {} records {} {}{}; check the signer and its clock",
                                    type_name(list[0]->rrset.type), where, what, others)});
  };
  if (!invalid.empty())
    report(invalid, "signature-expired",
           invalid[0]->until < options.now ? "expired on " + format_time(invalid[0]->until)
                                           : "is not valid before " + format_time(invalid[0]->from));
  if (!expiring.empty()) report(expiring, "signature-expiring", "expires soon, on " + format_time(expiring[0]->until));
  return all.empty() ? std::nullopt : std::optional(all[0].until);
}

}  // namespace certdir
