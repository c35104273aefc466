#include "publisher/audit/audit.hpp"

#include <fmt/format.h>

#include <set>

#include "base/containers.hpp"
#include "base/limits.hpp"
#include "base/progress.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "mapping/key_label.hpp"
#include "mapping/owner_names.hpp"
#include "publisher/audit/direct_checks.hpp"
#include "publisher/audit/object_checks.hpp"
#include "publisher/audit/served_checks.hpp"
#include "publisher/audit/signature_checks.hpp"
#include "publisher/audit/url_checks.hpp"
#include "publisher/host_limits.hpp"

namespace certdir {
namespace {

using Severity = Finding::Severity;
using Records = std::vector<const Record*>;

constexpr std::size_t names_in_slice = 256;

/// Returns the node's certificate records, in an order that does not depend on how the zone was read.
Records certificate_records(const ZoneContents::Node& node) {
  Records records;
  for (const Record& record : node) {
    if (holds_certificates(record.type)) records.push_back(&record);
  }
  sort_unique(records, [](const Record* record) { return std::pair(record->type, as_text(record->rdata)); });
  return records;
}

void check_limits(const Name& owner, const Records& records, std::vector<Finding>& findings) {
  for (const RrType type : {RrType::cert, RrType::smimea, RrType::openpgpkey}) {
    std::size_t count = 0, bytes = 0;
    for (const Record* record : records) {
      count += record->type == type ? 1 : 0;
      bytes += record->type == type ? record->rdata.size() : 0;
    }
    if (count > limits::records_at_name) {
      findings.push_back(
          {Severity::error, "limit", owner,
           fmt::format("it has {} {} records, and BIND loads no zone with over 100 at a name; remove some",
                       grouped(count), type_name(type))});
    }
    if (bytes > limits::bytes_at_name) {
      findings.push_back(
          {Severity::error, "limit", owner,
           fmt::format("its {} records are {} bytes, over the limit of 60,000 for one name; publish the largest by URL",
                       type_name(type), grouped(bytes))});
    }
  }
}

void check_name(const Name& owner, const Records& records, const ZoneContents& zone, std::vector<Finding>& findings) {
  const auto add = [&](Severity severity, std::string_view check, std::string message) {
    findings.push_back({severity, check, owner, std::move(message)});
  };
  check_limits(owner, records, findings);
  if (zone.has(owner, RrType::cname)) {
    add(Severity::error, "cname",
        fmt::format("it has a {} record beside a CNAME, which servers refuse to load; remove one of them",
                    type_name(records[0]->type)));
  }
  if (!owner.is_within(zone.apex())) {
    add(Severity::warning, "not-served", "it is outside the zone, so it is not served; check its final dot and --zone");
  } else if (const auto cut = zone.cut_above(owner)) {
    add(Severity::warning, "not-served",
        fmt::format("the {} record at {} keeps it from being served; move it to the zone that holds the name",
                    type_name(cut->type), cut->owner.text()));
  } else if (const auto hidden = zone.wildcard_hidden_by(owner)) {
    add(Severity::warning, "wildcard",
        fmt::format("it hides the records of the wildcard {} from {}; repeat them there if a host has that name",
                    hidden->wildcard.text(), hidden->host.text()));
  }
}

std::string issuer_of(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return certificate->issuer().text();
  return kind_of(object) == Kind::crl ? subject_of(object) : "";
}

void audit_record(const Record& record, const Inventory& inventory, const ObjectChecks& checks, Audit& audit) {
  const auto add = [&](Severity severity, std::string_view check, std::string message) {
    audit.findings.push_back({severity, check, record.owner, std::move(message)});
  };
  const Inspection inspection = inventory.inspect(record);
  const Payload& payload = inspection.payload;
  if (!inspection.damage.empty()) {
    audit.rows.push_back({&record, "damaged", ""});
    add(Severity::error, "undecodable",
        fmt::format("a {} record cannot be decoded: {}", type_name(record.type), inspection.damage));
  }
  if (!payload.unused.empty()) audit.rows.push_back({&record, "other", payload.unused});
  if (payload.pointer && payload.objects.empty()) {
    const std::optional<Kind> kind = payload.pointer->likely_kind();
    audit.rows.push_back({&record, kind_name(kind.value_or(Kind::x509)), payload.pointer->text()});
    const bool may_be_crl = kind ? kind == Kind::crl : is_in_issuer_index(record.owner);
    if (may_be_crl && !referred_name(record.type, record.rdata)) {
      audit.findings.push_back({Severity::warning, "unfetched-crl", record.owner,
                                fmt::format("{} was not read, so the CRL there may be stale or gone; only --served "
                                            "reads it, and only from an http or https URL that works",
                                            printable(payload.pointer->text())),
                                true});
    }
  }
  for (const std::string& warning : payload.warnings)
    add(Severity::warning, "encoding", "a record is readable, but " + warning);
  if (record.rdata.size() > cloudflare_record_bytes) {
    add(Severity::warning, "size",
        fmt::format("a record is {} bytes, and Cloudflare takes 4,096; there, publish with --max-size 4096",
                    grouped(record.rdata.size())));
  }
  for (const Object& object : payload.objects) {
    audit.rows.push_back({&record, kind_name(kind_of(object)), subject_of(object),
                          public_key_of(object).value_or(PublicKey()).description, inventory.expiry_of(object),
                          fingerprint_of(object).hex(), issuer_of(object), checks.needs_renewal(record, object)});
    if (const auto* key = std::get_if<PgpKey>(&object))
      audit.rows.back().is_revoked_key = inventory.verdict_on(*key).is_revoked();
    checks.run(record, object, audit.findings);
  }
}

}  // namespace

Audit audit_zone(const ZoneContents& zone, const AuditOptions& options, const OutsideView* outside) {
  const Progress progress(options.progress, "checking");
  std::vector<Records> names;
  Records all;
  for (const Name* name : zone.sorted_names()) {
    Records records = certificate_records(zone.at(*name));
    append(all, records);
    if (!records.empty()) names.push_back(std::move(records));
  }
  Audit audit;
  const Inventory inventory(all, options.now, options.jobs,
                            outside != nullptr ? fetch_record_urls(all, *outside, audit.findings) : Downloads());
  const ObjectChecks checks(zone, inventory, options);

  std::set<std::string> reported;
  Pipeline{options.jobs}.run_slices(names.size(), names_in_slice, [&](std::size_t begin, std::size_t end) {
    Audit part;
    for (const Records& records : std::span(names).subspan(begin, end - begin)) {
      check_name(records[0]->owner, records, zone, part.findings);
      for (const Record* record : records) {
        audit_record(*record, inventory, checks, part);
        if (options.is_for_direct)
          check_for_direct(*record, inventory.inspect(*record), checks.served_names(record->owner), part.findings);
      }
    }
    progress.advance(part.rows.size());
    return [&audit, &reported, part = std::move(part)]() mutable {
      append(audit.rows, std::move(part.rows));
      std::erase_if(part.findings,
                    [&](const Finding& finding) { return finding.once && !reported.insert(finding.message).second; });
      append(audit.findings, std::move(part.findings));
    };
  });
  if (all.empty()) {
    audit.findings.push_back({Severity::warning, "empty", zone.apex(),
                              "the zone has no certificate record; check that publish or sync has run"});
  }
  if (zone.uses_nsec()) {
    audit.findings.push_back({Severity::warning, "nsec", zone.apex(),
                              "the zone has an NSEC chain, so anyone can list its addresses; sign it with NSEC3"});
  }
  audit.signatures_expire = check_signatures(zone.signatures(), "in the zone", options, audit.findings);
  if (outside != nullptr) check_served(zone, inventory, *outside, options, audit.findings);
  return audit;
}

}  // namespace certdir
