#include "publisher/sources/given_cas.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/unicode.hpp"
#include "mapping/object_identities.hpp"
#include "pki/x509/name_constraints.hpp"
#include "pki/x509/path_validation.hpp"

namespace certdir {
namespace {

/// OpenSSL misreads some addresses when it applies name constraints.
std::optional<std::string> address_constraint_fault(const CertificatePath& path) {
  const auto is_constrained = [](const Certificate& issuer) { return name_constraints_of(issuer).has_value(); };
  if (std::none_of(path.begin() + 1, path.end(), is_constrained)) return std::nullopt;
  for (const Identity& identity : identities_of(path.front()).list) {
    const auto* address = std::get_if<EmailAddress>(&identity);
    if (address == nullptr) continue;
    if (auto fault = constraint_fault(path, {AltName::Kind::email, address->local + "@" + address->domain.host_text()}))
      return fault;
  }
  return std::nullopt;
}

}  // namespace

GivenCas::GivenCas(const std::vector<Certificate>& anchors, Time now) : now_(now) {
  for (const Certificate& anchor : anchors) paths_.emplace(anchor.subject(), CertificatePath{anchor});
}

void GivenCas::add_intermediates(std::vector<Certificate> candidates) {
  const auto add_if_chained = [this](const Certificate& candidate) {
    std::string fault;
    CertificatePath path = path_of(candidate, fault);
    if (path.empty()) return false;
    if (path.size() > 1) paths_.emplace(candidate.subject(), std::move(path));
    return true;
  };
  for (bool has_grown = true; has_grown;) has_grown = std::erase_if(candidates, add_if_chained) > 0;
}

CertificatePath GivenCas::path_of(const Certificate& certificate, std::string& fault) const {
  for (auto [entry, end] = paths_.equal_range(certificate.subject()); entry != end; ++entry) {
    if (entry->second.front() == certificate) return {certificate};
  }
  const Validity& validity = certificate.validity();
  const Time time = std::max(validity.from, std::min(now_, validity.until.value_or(Time::max()) - Seconds(1)));
  fault = fmt::format("its issuer {} is not among them", printable(certificate.issuer().text()));
  for (auto [entry, end] = paths_.equal_range(certificate.issuer()); entry != end; ++entry) {
    CertificatePath path{certificate};
    path.insert(path.end(), entry->second.begin(), entry->second.end());
    const std::optional<PathFault> invalid = path_fault(path, {time});
    const std::optional<std::string> text = invalid ? invalid->text : address_constraint_fault(path);
    if (!text) return path;
    fault = *text;
  }
  return {};
}

std::optional<std::string> GivenCas::fault_of(const Certificate& certificate) const {
  std::string fault;
  return path_of(certificate, fault).empty() ? std::optional(fault) : std::nullopt;
}

bool GivenCas::is_given(const Certificate& certificate) const {
  const auto [first, end] = paths_.equal_range(certificate.subject());
  return std::any_of(first, end, [&](const auto& entry) { return entry.second == CertificatePath{certificate}; });
}

bool GivenCas::has_signer_of(const Crl& crl) const {
  const auto [first, end] = paths_.equal_range(crl.issuer());
  return std::any_of(first, end, [&](const auto& entry) { return crl.verifies_under(entry.second.front()); });
}

}  // namespace certdir
