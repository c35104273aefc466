#include "cli/output/monitoring_format.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "base/unicode.hpp"
#include "cli/output/audit_format.hpp"

namespace certdir {
namespace {

/// Nagios reads whatever follows a "|" as performance data.
std::string nagios_line(std::string_view text) {
  std::string line = printable(text);
  std::ranges::replace(line, '|', '/');
  return line;
}

std::string status_line(NagiosState state, std::string_view text) {
  constexpr std::array names{"OK", "WARNING", "CRITICAL", "UNKNOWN"};
  return fmt::format("CERTDIR {} - {}", names.at(static_cast<std::size_t>(state)), nagios_line(text));
}

std::string label_value(std::string_view text) {
  std::string escaped;
  for (const char c : printable(text)) {
    if (c == '\\' || c == '"') escaped += '\\';
    escaped += c;
  }
  return escaped;
}

/// Writes gauges that all have the label "zone".
class MetricWriter {
 public:
  explicit MetricWriter(const Name& zone) : zone_(label_value(zone.host_text())) {}

  void start(std::string_view name, std::string_view help) {
    name_ = name;
    text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} gauge\n", name, help);
  }

  void add(const std::vector<std::pair<std::string_view, std::string_view>>& labels, std::int64_t value) {
    text_ += fmt::format("{}{{zone=\"{}\"", name_, zone_);
    for (const auto& [label, text] : labels) text_ += fmt::format(",{}=\"{}\"", label, label_value(text));
    text_ += fmt::format("}} {}\n", value);
  }

  std::string take() { return std::move(text_); }

 private:
  std::string zone_, name_, text_;
};

/// Every check gets a sample, even of zero, so that an alert ends when its cause does.
void add_findings(MetricWriter& metrics, const Audit& audit) {
  metrics.start("certdir_audit_findings", "The number of findings of each check.");
  const auto add = [&](std::string_view severity, std::string_view check) {
    metrics.add({{"severity", severity}, {"check", check}}, std::ranges::count(audit.findings, check, &Finding::check));
  };
  for (const std::string_view check : error_checks) add("error", check);
  for (const std::string_view check : warning_checks) add("warning", check);
}

void add_expiries(MetricWriter& metrics, const Audit& audit) {
  std::map<std::pair<std::string_view, std::string_view>, Time> earliest;
  for (const AuditRow& row : audit.rows) {
    if (!row.expires || !row.needs_renewal) continue;
    Time& time = earliest.try_emplace({row.issuer, row.kind}, *row.expires).first->second;
    time = std::min(time, *row.expires);
  }
  metrics.start("certdir_earliest_expiry_timestamp_seconds", "When the first object that has no renewal expires.");
  for (const auto& [key, time] : earliest) metrics.add({{"issuer", key.first}, {"kind", key.second}}, to_unix(time));
}

}  // namespace

std::string nagios_report(const Audit& audit, const Name& zone, NagiosState state) {
  constexpr std::size_t max_lines = 20;  // Nagios cuts off long output
  std::vector<Finding> findings = audit.findings;
  std::ranges::stable_sort(findings, std::greater(), &Finding::is_error);
  const auto errors = static_cast<std::size_t>(std::ranges::count_if(findings, &Finding::is_error));
  std::string text =
      fmt::format("{} | records={} errors={} warnings={}\n", status_line(state, audit_summary(audit, zone)),
                  audit.rows.size(), errors, findings.size() - errors);
  for (const Finding& finding : std::span(findings).first(std::min(findings.size(), max_lines)))
    text +=
        nagios_line(fmt::format("{}: {}: {}", finding.severity_name(), finding.owner.text(), finding.message)) + "\n";
  return findings.size() > max_lines ? text + fmt::format("and {} more\n", findings.size() - max_lines) : text;
}

std::string nagios_failure(const Error& error) { return status_line(NagiosState::unknown, error.what()) + "\n"; }

std::string prometheus_report(const Audit& audit, const Name& zone, Time now) {
  MetricWriter metrics(zone);
  metrics.start("certdir_audit_timestamp_seconds", "When the zone was audited.");
  metrics.add({}, to_unix(now));
  metrics.start("certdir_records", "The number of certificate records of each kind.");
  for (const std::string_view kind : {"x509", "crl", "openpgp", "other", "damaged"})
    metrics.add({{"kind", kind}}, std::ranges::count(audit.rows, kind, &AuditRow::kind));
  add_findings(metrics, audit);
  add_expiries(metrics, audit);
  if (audit.signatures_expire) {
    metrics.start("certdir_earliest_signature_expiry_timestamp_seconds", "When the first DNSSEC signature expires.");
    metrics.add({}, to_unix(*audit.signatures_expire));
  }
  return metrics.take();
}

}  // namespace certdir
