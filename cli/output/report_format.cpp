#include "cli/output/report_format.hpp"

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/output/console.hpp"
#include "cli/output/terminal.hpp"

namespace certdir {
namespace {

struct Node {
  std::string text;
  std::vector<Node> children = {};

  void add(std::string_view line) { children.push_back({printable(line)}); }
};

/// `indent` is what stands before the node's children. Text that is wider than the terminal continues below its start.
void draw(const Node& node, const std::string& indent, std::optional<std::size_t> width, std::string& text) {
  constexpr std::size_t narrowest = 16;
  const std::size_t used = width ? columns_of(indent) : 0;
  text += width ? join(wrap(node.text, std::max(*width, used + narrowest) - used), "\n" + indent) : node.text;
  text += '\n';
  for (const Node& child : node.children) {
    const bool last = &child == &node.children.back();
    text += indent + (last ? "└─ " : "├─ ");
    draw(child, indent + (last ? "   " : "│  "), width, text);
  }
}

std::string trust_text(const Result& result) {
  std::vector<std::string> parts;
  parts.reserve(result.trusted_by.size());
  for (const std::string& source : result.trusted_by) {
    if (source == "none") return "not verified (--trust none)";
    parts.emplace_back(source == "chain" ? "its chain"
                       : source == "pin" ? "its fingerprint"
                       : source == "wkd" ? "WKD over HTTPS"
                                         : "DNSSEC");
  }
  return "trusted by " + join(parts, " and ");
}

Node chain_node(std::span<const ChainLink> chain) {
  Node node{printable(fmt::format("issued by {} ({})", subject_of(chain[0].certificate), chain[0].source))};
  if (chain.size() > 1) node.children.push_back(chain_node(chain.subspan(1)));
  return node;
}

Node result_node(const Result& result) {
  const std::string until = !result.expires ? ""
                                            : (kind_of(result.object) == Kind::crl ? ", next update " : ", valid to ") +
                                                  format_date(*result.expires);
  Node node{fmt::format("{}: {}{}",
                        result.accepted() ? coloured("accepted", Colour::good) : coloured("refused", Colour::bad),
                        describe(result.object), until)};
  if (result.accepted()) {
    const std::string& detail = result.revocation.detail;
    node.add(fmt::format("{}; revocation {}{}", trust_text(result), result.revocation.name(),
                         detail.empty() ? "" : ": " + detail));
  } else {
    node.add(result.reason);
  }
  for (const std::string& note : result.notes) {
    if (!contains(result.warnings, note)) node.add(note);
  }
  if (!result.chain.empty()) node.children.push_back(chain_node(result.chain));
  return node;
}

}  // namespace

std::string report_tree(const Report& report) {
  const Colour colour = report.code == ExitCode::done      ? Colour::good
                        : report.code == ExitCode::nothing ? Colour::warning
                                                           : Colour::bad;
  Node root{fmt::format("{}: {}", printable(report.identity),
                        coloured(report.code == ExitCode::nothing ? "not found" : report.status(), colour))};
  if (report.rule) root.add(fmt::format("rule: [{}]", *report.rule));
  for (const std::string& step : report.steps) root.add(step);
  for (const std::string& note : report.notes) root.add(note);
  if (const auto& change = report.change) {
    for (const std::string& added : change->added) root.add("new since the last lookup: " + added);
    for (const std::string& removed : change->removed) root.add("gone since the last lookup: " + removed);
  }
  for (const Result& result : report.results) root.children.push_back(result_node(result));
  if (!report.error.empty()) root.add(report.error);
  std::string text;
  draw(root, "", terminal_width(Stream::error), text);
  return text;
}

}  // namespace certdir
