#include "cli/output/audit_format.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "audit/audit.hpp"
#include "base/files/output_file.hpp"
#include "base/json.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/output/terminal.hpp"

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

using Widths = std::array<std::size_t, 6>;
constexpr std::size_t gap = 2;

/// Takes columns from the widest cells until the table fits the terminal.
void narrow(Widths& widths, std::size_t terminal) {
  constexpr std::size_t narrowest = 4;
  while (std::accumulate(widths.begin(), widths.end(), gap * (widths.size() - 1)) > terminal) {
    std::size_t& widest = *std::ranges::max_element(widths);
    if (widest <= narrowest) return;
    --widest;
  }
}

std::string table_line(const Cells& c, const Widths& widths) {
  return fmt::format("{:{}}  {:{}}  {:{}}  {:{}}  {:{}}  {:>{}}\n", c[0], widths[0], c[1], widths[1], c[2], widths[2],
                     c[3], widths[3], c[4], widths[4], c[5], widths[5]);
}

/// A cell that is wider than its column continues on the next line.
std::string wrapped_row(const Cells& cells, const Widths& widths) {
  std::vector<Cells> lines;
  for (std::size_t column = 0; column < cells.size(); ++column) {
    const std::vector<std::string> parts = wrap(cells[column], widths[column]);
    lines.resize(std::max(lines.size(), parts.size()));
    for (std::size_t line = 0; line < parts.size(); ++line) lines[line][column] = parts[line];
  }
  std::string text;
  for (const Cells& line : lines) text += table_line(line, widths);
  return text;
}

}  // namespace

void print_audit_table(const Audit& audit, std::optional<std::size_t> terminal, OutputFile& output) {
  constexpr std::size_t widest = 48;  // a longer cell widens only its own row, not the whole column
  const Cells head{"OWNER", "KIND", "SUBJECT", "KEY", "EXPIRY", "SIZE"};
  Widths widths{};
  const auto measure = [&](const Cells& cells) {
    for (std::size_t i = 0; i < cells.size(); ++i) widths[i] = std::max(widths[i], std::min(cells[i].size(), widest));
  };
  const auto print = [&](const Cells& cells) {
    output.write(terminal ? wrapped_row(cells, widths) : table_line(cells, widths));
  };
  measure(head);
  for (const AuditRow& row : audit.rows) measure(cells_of(row));
  if (terminal) narrow(widths, *terminal);
  print(head);
  for (const AuditRow& row : audit.rows) print(cells_of(row));
}

std::string audit_summary(const Audit& audit, const Name& zone) {
  const auto errors = static_cast<std::size_t>(std::ranges::count_if(audit.findings, &Finding::is_error));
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
