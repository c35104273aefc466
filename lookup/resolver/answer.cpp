#include "lookup/resolver/answer.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/text.hpp"

namespace certdir {

std::optional<Name> Answer::alias_target() const {
  std::optional<Name> target;
  for (std::size_t hops = 0; hops < evidence.size(); ++hops) {
    const auto link = std::ranges::find_if(evidence, [&](const Record& record) {
      return record.type == RrType::cname && record.owner == target.value_or(question.name);
    });
    if (link == evidence.end()) break;
    target = link->target();
  }
  return target;
}

std::optional<Name> Answer::authority() const {
  if (security != Security::secure) return std::nullopt;
  // libunbound does not say which RRSIG it verified, and an attacker can add an invalid one that names a higher zone as
  // signer. Taking the lowest name ensures that the result is never above the real signer.
  std::optional<Name> lowest;
  const auto claim = [&](const Name& name) {
    if (question.name.is_within(name) && (!lowest || name.is_within(*lowest))) lowest = name;
  };
  for (const Record& record : evidence) {
    if (record.type == RrType::dname && record.owner != question.name) claim(record.owner);
    if (record.type == RrType::rrsig && record.owner == question.name)
      claim(SignatureInfo::decode(record.rdata).signer);
  }
  return lowest;
}

std::optional<Name> Answer::zone() const {
  const auto lowest = authority();
  // Only one RRSIG was verified, and an attacker can add another that names any zone. So the zone is certain only if
  // all the signers agree and no DNAME is involved.
  const auto is_ambiguous = [&](const Record& record) {
    return record.type == RrType::dname || (record.type == RrType::rrsig && record.owner == question.name &&
                                            SignatureInfo::decode(record.rdata).signer != lowest);
  };
  return std::ranges::none_of(evidence, is_ambiguous) ? lowest : std::nullopt;
}

std::string Answer::summary() const {
  if (failed) return fmt::format("{}: no answer: {}", question.text(), problem);
  if (security == Security::bogus) return fmt::format("{}: DNSSEC bogus: {}", question.text(), problem);
  const auto target = alias_target();
  const std::string content = !records.empty()               ? counted(records.size(), "record")
                              : security == Security::secure ? "proven absent"
                                                             : "not found";
  return fmt::format("{}{}: {}, DNSSEC {}", question.text(), target ? ", an alias of " + target->text() : "", content,
                     security_name(security));
}

std::vector<Name> with_alias_targets(const Name& name, const std::vector<Record>& records) {
  std::vector<Name> names{name};
  for (const Record& record : records) {
    if (record.type == RrType::cname) names.push_back(record.target());
  }
  return names;
}

Seconds cache_lifetime(const std::vector<Record>& records) {
  std::uint32_t ttl = records.empty() ? 0 : longest_ttl;
  for (const Record& record : records) ttl = std::min(ttl, record.ttl);
  return Seconds(ttl) - Seconds(1);
}

}  // namespace certdir
