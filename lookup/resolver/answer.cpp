#include "lookup/resolver/answer.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

/// Some servers add their zone's NS records to every answer.
bool bears_on(const Answer& answer, const Record& record) {
  return record.rrset_type() != RrType::ns || answer.question.type == RrType::ns;
}

/// A signature whose signer is not at or above its owner cannot be the one that was verified.
std::vector<SignatureInfo> signatures_of(const Answer& answer) {
  std::vector<SignatureInfo> signatures;
  for (const Record& record : answer.evidence) {
    if (answer.security != Security::secure || record.type != RrType::rrsig || !bears_on(answer, record)) continue;
    SignatureInfo signature = SignatureInfo::decode(record.rdata);
    if (record.owner.is_within(signature.signer)) signatures.push_back(std::move(signature));
  }
  return signatures;
}

}  // namespace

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

std::optional<Name> Answer::authority_over(const Name& owner) const {
  if (security != Security::secure) return std::nullopt;
  // libunbound does not say which RRSIG it verified, and an attacker can add an invalid one that names a higher zone as
  // signer. Taking the lowest name ensures that the result is never above the real signer.
  std::optional<Name> lowest;
  const auto claim = [&](const Name& name) {
    if (owner.is_within(name) && (!lowest || name.is_within(*lowest))) lowest = name;
  };
  for (const Record& record : evidence) {
    if (record.type == RrType::dname && record.owner != owner) claim(record.owner);
    if (record.type == RrType::rrsig && record.owner == owner) claim(SignatureInfo::decode(record.rdata).signer);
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

std::size_t Answer::memory_size() const {
  constexpr std::size_t allocation_overhead = 32;
  std::size_t size = question.name.wire().size() + problem.capacity();
  for (const std::vector<Record>* list : {&records, &evidence}) {
    size += list->capacity() * sizeof(Record);
    for (const Record& record : *list) size += record.wire_size() + 2 * allocation_overhead;
  }
  return size;
}

std::vector<Name> with_alias_targets(const Name& name, const std::vector<Record>& records) {
  std::vector<Name> names{name};
  for (const Record& record : records) {
    if (record.type == RrType::cname) names.push_back(record.target());
  }
  return names;
}

Seconds smallest_ttl(const Answer& answer) {
  const bool has_soa = std::ranges::count(answer.evidence, RrType::soa, &Record::type) > 0;
  std::uint32_t ttl = !answer.records.empty() || has_soa ? longest_ttl : 0;
  for (const Record& record : answer.evidence) {
    if (bears_on(answer, record)) ttl = std::min(ttl, record.ttl);
  }
  return Seconds(ttl);
}

Time first_signature_expiry(const Answer& answer, Time now) {
  Time first = Time::max();
  for (const SignatureInfo& signature : signatures_of(answer)) {
    // Signature times count modulo 2^32 (RFC 4034 section 3.1.5).
    const Seconds left(static_cast<std::int32_t>(signature.expiration - static_cast<std::uint32_t>(to_unix(now))));
    if (left >= Seconds(0)) first = std::min(first, now + left);
  }
  return first;
}

std::vector<Name> signers_of(const Answer& answer) {
  std::vector<Name> signers;
  for (SignatureInfo& signature : signatures_of(answer)) add_once(signers, std::move(signature.signer));
  return signers;
}

Seconds cache_lifetime(const std::vector<Record>& records) {
  std::uint32_t ttl = records.empty() ? 0 : longest_ttl;
  for (const Record& record : records) ttl = std::min(ttl, record.ttl);
  return Seconds(ttl) - Seconds(1);
}

}  // namespace certdir
