#include "serve/verdict.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "mapping/object_identities.hpp"

namespace certdir {
namespace {

std::string reasons_in(const Report& report) {
  std::vector<std::string> reasons;
  if (!report.error.empty()) reasons.push_back(report.error);
  for (const Result& result : report.results)
    add_once(reasons, fmt::format("{}: {}", describe(result.object), result.reason));
  return join(reasons.empty() ? report.notes : reasons, "; ");
}

std::vector<std::string> log_lines_for(const Report& report) {
  std::vector<std::string> lines;
  if (report.code > ExitCode::nothing) {
    lines.push_back(fmt::format("{}: {}{}: {}", excerpt(report.identity), report.status(),
                                report.rule ? fmt::format(" under the rule [{}]", *report.rule) : "",
                                reasons_in(report)));
  }
  if (const auto& change = report.change; change && !report.has_disappeared) {
    lines.push_back(fmt::format("{} has changed: {} new, and {} gone", excerpt(report.identity),
                                counted(change->added.size(), "object"), change->removed.size()));
  }
  return lines;
}

/// A mail program stores every value of an entry, and may encrypt to any of them. Unless a trust anchor vouches for the
/// path, its CAs are the zone's choice, and so one that names a mailbox is left out with those above it.
void add_entry_values(const Result& best, Verdict& verdict) {
  verdict.certificate = as_text(std::get<Certificate>(best.object).der());
  const bool is_anchored = contains(best.trusted_by, "chain");
  const auto is_mailbox = [](const Identity& named) { return std::holds_alternative<EmailAddress>(named); };
  for (const auto& [issuer, source] : best.chain) {
    if (issuer.is_self_signed() || (!is_anchored && std::ranges::any_of(identities_of(issuer).list, is_mailbox))) break;
    verdict.issuers.push_back(std::make_shared<const std::string>(as_text(issuer.der())));
  }
}

std::size_t memory_of(const Verdict& verdict) {
  constexpr std::size_t room_for_text = 2048;
  std::size_t bytes = verdict.certificate.capacity() + verdict.json.capacity();
  for (const std::string& line : verdict.log_lines) bytes += line.capacity();
  if (!verdict.report) return bytes;
  bytes += room_for_text + 4 * verdict.report->identity.size();
  for (const Object& object : verdict.report->openpgp_evidence) bytes += memory_size(object);
  for (const Result& result : verdict.report->results) bytes += room_for_text + memory_size(result.object);
  return bytes;
}

/// Each CA is an entry of its own in the cache, under its hash, and so takes its room only once.
struct CachedVerdict {
  Verdict without_issuers;
  std::vector<std::string> issuer_hashes;
};

}  // namespace

Verdict Verdict::of(Protocol protocol, const Report& report) {
  Verdict verdict{report.code, report.status(), log_lines_for(report)};
  if (protocol == Protocol::json) verdict.json = report.json();
  const auto best = std::ranges::find_if(report.results, &Result::accepted);
  if (protocol == Protocol::ldap && best != report.results.end()) add_entry_values(*best, verdict);
  if (protocol == Protocol::hkp || (protocol == Protocol::json && !report.openpgp_evidence.empty())) {
    Report of_keys = report;
    std::erase_if(of_keys.results, [](const Result& result) { return kind_of(result.object) != Kind::openpgp; });
    verdict.report = std::make_shared<const Report>(std::move(of_keys));
  }
  return verdict;
}

SharedVerdict VerdictCache::find(const std::string& key) {
  const auto cached = cache_.find<CachedVerdict>(key);
  if (!cached) return nullptr;
  const auto verdict = std::make_shared<Verdict>(cached->without_issuers);
  for (const std::string& hash : cached->issuer_hashes) {
    if (!verdict->issuers.emplace_back(cache_.find<std::string>(hash))) return nullptr;
  }
  return verdict;
}

void VerdictCache::keep(const std::string& key, Verdict verdict, Seconds lifetime) {
  constexpr Seconds issuer_lifetime = std::chrono::days(365);
  constexpr std::size_t bytes_of_hash = 80;
  std::vector<std::string> hashes;
  for (const auto& issuer : std::exchange(verdict.issuers, {})) {
    const std::string& hash = hashes.emplace_back(as_text(sha256(as_bytes(*issuer))));
    if (!cache_.find<std::string>(hash)) cache_.keep(hash, *issuer, issuer->size(), issuer_lifetime);
  }
  const std::size_t bytes = memory_of(verdict) + bytes_of_hash * hashes.size();
  cache_.keep(key, CachedVerdict{std::move(verdict), std::move(hashes)}, bytes, lifetime);
}

}  // namespace certdir
