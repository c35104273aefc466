#include "cli/output/audit_format.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/json.hpp"
#include "base/output_file.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "publisher/audit/audit.hpp"

namespace certdir {
namespace {

using Cells = std::array<std::string, 6>;

Cells cells_of(const AuditRow& row) {
  const auto or_dash = [](const std::string& text) { return text.empty() ? "-" : text; };
  return {row.record->owner.text(),
          std::string(row.kind),
          or_dash(printable(row.subject)),
          or_dash(row.key),
          row.is_revoked_key ? "revoked" : or_dash(row.expires ? format_date(*row.expires) : ""),
          std::to_string(row.record->rdata.size())};
}

}  // namespace

void print_audit_table(const Audit& audit, OutputFile& output) {
  constexpr std::size_t widest = 48;  // a longer cell widens only its own row, not the whole column
  const Cells head{"OWNER", "KIND", "SUBJECT", "KEY", "EXPIRY", "SIZE"};
  std::array<std::size_t, 6> widths{};
  const auto measure = [&](const Cells& cells) {
    for (std::size_t i = 0; i < cells.size(); ++i) widths[i] = std::max(widths[i], std::min(cells[i].size(), widest));
  };
  const auto print = [&](const Cells& c) {
    output.write(fmt::format("{:{}}  {:{}}  {:{}}  {:{}}  {:{}}  {:>{}}\n", c[0], widths[0], c[1], widths[1], c[2],
                             widths[2], c[3], widths[3], c[4], widths[4], c[5], widths[5]));
  };
  measure(head);
  for (const AuditRow& row : audit.rows) measure(cells_of(row));
  print(head);
  for (const AuditRow& row : audit.rows) print(cells_of(row));
}

std::string audit_summary(const Audit& audit, const Name& zone) {
  const auto errors =
      static_cast<std::size_t>(std::ranges::count(audit.findings, Finding::Severity::error, &Finding::severity));
  return fmt::format("{}: {}, {}, {}", zone.host_text(), counted(audit.rows.size(), "certificate record"),
                     counted(errors, "error"), counted(audit.findings.size() - errors, "warning"));
}

void print_audit_json(const Audit& audit, OutputFile& output) {
  const auto or_null = [](const std::string& text) { return text.empty() ? Json() : Json(text); };
  for (const AuditRow& row : audit.rows) {
    Json json;
    json.set("owner", row.record->owner.text())
        .set("type", type_name(row.record->type))
        .set("ttl", row.record->ttl)
        .set("kind", row.kind);
    json.set("subject", or_null(row.subject))
        .set("key", or_null(row.key))
        .set("expires", or_null(row.expires ? format_time(*row.expires) : ""));
    output.write(json.set("size", row.record->rdata.size()).set("fingerprint", or_null(row.fingerprint)).line());
  }
  for (const Finding& finding : audit.findings) {
    output.write(Json()
                     .set("severity", finding.severity_name())
                     .set("check", finding.check)
                     .set("owner", finding.owner.text())
                     .set("message", finding.message)
                     .line());
  }
}

}  // namespace certdir
