#include "publisher/audit/direct_checks.hpp"

#include "base/error.hpp"
#include "dns/cert_rdata.hpp"
#include "mapping/direct_rules.hpp"
#include "publisher/zone/inventory.hpp"

namespace certdir {
namespace {

std::optional<std::string> misreading(const Record& record, const Payload& payload, const Name& name) {
  const CertRdata rdata = CertRdata::decode(record.rdata);
  if (rdata.type == CertType::uri && payload.pointer) return std::nullopt;
  if (payload.pointer) return "is of a type that Direct's clients do not follow";
  const auto* certificate = payload.objects.empty() ? nullptr : std::get_if<Certificate>(payload.objects.data());
  if (certificate == nullptr)
    return "is no certificate, which is all that Direct's clients expect at an address or a domain";
  if (!same_bytes(rdata.payload, certificate->der()))
    return "is not bare DER, and Direct's clients cannot read an OID prefix or PEM";
  return direct_misreading(*certificate, name);
}

}  // namespace

void check_for_direct(const Record& record, const Inspection& inspection, const std::vector<Name>& names,
                      std::vector<Finding>& findings) {
  if (record.type != RrType::cert || !inspection.damage.empty()) return;
  for (const Name& name : names) {
    // Direct's clients never ask for the issuer index.
    if (indexed_zone(name) || indexed_zone(name.parent())) continue;
    if (const auto fault = misreading(record, inspection.payload, name))
      findings.push_back(
          {Finding::Severity::warning, "direct", name,
           fmt::format("{} {}; see publish --profile direct", describe_record(record, inspection), *fault)});
  }
}

}  // namespace certdir
