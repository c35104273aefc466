#include "pki/openpgp/key_changes.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "pki/openpgp/self_signatures.hpp"

namespace certdir {
namespace {

bool gains_revocation(const std::vector<PgpSignature>& before, const std::vector<PgpSignature>& after) {
  return std::ranges::any_of(after,
                             [&](const PgpSignature& one) { return one.is_revocation() && !contains(before, one); });
}

/// Compares the user IDs or the subkeys of two copies.
class PartComparison {
 public:
  /// A user ID's self-signature gives the expiry of the primary key, so `primary` is given for user IDs.
  PartComparison(const PgpKey* primary, std::vector<std::string>& changes) : primary_(primary), changes_(changes) {}

  void compare(const std::vector<PgpPart>& before, const std::vector<PgpPart>& after) {
    for (const PgpPart& part : after) {
      const auto old = std::ranges::find(before, part.body, &PgpPart::body);
      if (old == before.end()) {
        changes_.push_back(fmt::format("adds {}{}", name_of(part), usage_of(part)));
      } else {
        compare_signatures(*old, part);
      }
    }
    for (const PgpPart& part : before) {
      if (std::ranges::count(after, part.body, &PgpPart::body) == 0) changes_.push_back("drops " + name_of(part));
    }
  }

 private:
  std::string name_of(const PgpPart& part) const {
    return primary_ != nullptr ? "the user ID " + excerpt(part.text())
                               : "the subkey " + to_upper(pgp_fingerprint(part.body).hex());
  }

  std::string_view usage_of(const PgpPart& part) const {
    const PgpSignature* binding = primary_ == nullptr ? newest_self_signature(part) : nullptr;
    const std::uint8_t flags = binding != nullptr ? binding->key_flags.value_or(0) : 0;
    return (flags & encryption_flags) != 0 ? " for encryption" : (flags & signing_flag) != 0 ? " for signing" : "";
  }

  void compare_signatures(const PgpPart& before, const PgpPart& after) {
    if (gains_revocation(before.signatures, after.signatures)) changes_.push_back("revokes " + name_of(after));
    if (gains_revocation(after.signatures, before.signatures))
      changes_.push_back("drops the revocation of " + name_of(after));
    const PgpSignature *old = newest_self_signature(before), *next = newest_self_signature(after);
    if (old == nullptr || next == nullptr || old->key_lifetime == next->key_lifetime) return;
    const std::string what = primary_ != nullptr ? "the key" : name_of(after);
    const Time created = primary_ != nullptr ? primary_->created() : PgpKey{{}, after.body}.created();
    add_once(changes_, next->key_lifetime == 0 ? "removes the expiry of " + what
                                               : fmt::format("sets the expiry of {} to {}", what,
                                                             format_date(created + Seconds(next->key_lifetime))));
  }

  const PgpKey* primary_;
  std::vector<std::string>& changes_;
};

}  // namespace

std::vector<std::string> describe_changes(const PgpKey& before, const PgpKey& after) {
  std::vector<std::string> changes;
  if (gains_revocation(before.signatures, after.signatures)) changes.emplace_back("revokes the key");
  if (gains_revocation(after.signatures, before.signatures)) changes.emplace_back("drops the revocation of the key");
  PartComparison(&after, changes).compare(before.user_ids, after.user_ids);
  PartComparison(nullptr, changes).compare(before.subkeys, after.subkeys);
  if (changes.empty()) changes.emplace_back("changes only its self-signatures");
  return changes;
}

}  // namespace certdir
