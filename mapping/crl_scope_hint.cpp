#include "mapping/crl_scope_hint.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "pki/revocation/crl_scope.hpp"

namespace certdir {
namespace {

constexpr std::size_t hash_digits = 8;

/// A collision only makes a client download a CRL that it does not need.
std::string hash_of(const PointName& name) {
  if (name.directory_name) return name.directory_name->hash();
  return to_hex(sha256(as_bytes(name.canonical))).substr(0, hash_digits);
}

}  // namespace

std::optional<CrlScopeHint> CrlScopeHint::of(const Crl& crl) {
  const IssuingDistributionPoint& scope = crl.scope();
  if (scope.names.empty() && !scope.only_ca_certificates && !scope.only_user_certificates) return std::nullopt;
  CrlScopeHint hint{{}, scope.only_ca_certificates, scope.only_user_certificates};
  for (const PointName& name : scope.names) hint.point_hashes.push_back(hash_of(name));
  sort_unique(hint.point_hashes);
  return hint;
}

CrlScopeHint CrlScopeHint::parse(std::string_view text) {
  CrlScopeHint hint;
  for (const std::string_view word : split(text, ',')) {
    if (word == "ca") {
      hint.only_ca_certificates = true;
    } else if (word == "user") {
      hint.only_user_certificates = true;
    } else if (word.size() == hash_digits && from_hex(word)) {
      hint.point_hashes.push_back(to_lower(word));
    } else {
      return {};
    }
  }
  return hint;
}

std::string CrlScopeHint::text() const {
  std::vector<std::string> words;
  if (only_ca_certificates) words.emplace_back("ca");
  if (only_user_certificates) words.emplace_back("user");
  append(words, point_hashes);
  return join(words, ",");
}

bool CrlScopeHint::may_cover(const Certificate& certificate) const {
  if (certificate.is_ca() ? only_user_certificates : only_ca_certificates) return false;
  const auto is_listed = [this](const PointName& name) { return contains(point_hashes, hash_of(name)); };
  return point_hashes.empty() || std::ranges::any_of(point_names_of(certificate), is_listed);
}

}  // namespace certdir
