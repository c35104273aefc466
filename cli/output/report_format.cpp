#include "cli/output/report_format.hpp"

#include "base/containers.hpp"
#include "base/json.hpp"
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

template <typename T, typename Convert>
Json optional_json(const std::optional<T>& value, Convert convert) {
  return value ? Json(convert(*value)) : Json();
}

Json evidence_json(const RevocationEvidence& evidence) {
  const auto& validity = evidence.validity;
  Json json;
  json.set("type", evidence.type).set("source", evidence.source).set("used", evidence.problem.empty());
  json.set("this_update", validity ? Json(format_time(validity->from)) : Json());
  json.set("next_update", validity ? optional_json(validity->until, format_time) : Json());
  json.set("number", optional_json(evidence.number, std::mem_fn(&CrlNumber::decimal)));
  return json.set("problem", evidence.problem.empty() ? Json() : Json(evidence.problem));
}

Json path_revocation_json(const std::vector<CertificateRevocation>& path) {
  constexpr std::array states{"good", "revoked", "on-hold", "unknown"};
  Json list = Json::array();
  for (const CertificateRevocation& link : path) {
    Json sources = Json::array();
    for (const RevocationEvidence& evidence : link.evidence) sources.push(evidence_json(evidence));
    list.push(Json()
                  .set("subject", subject_of(link.certificate))
                  .set("fingerprint", link.certificate.fingerprint().hex())
                  .set("status", states.at(static_cast<std::size_t>(link.state)))
                  .set("sources", sources));
  }
  return list;
}

Json result_json(const Result& result) {
  Json chain = Json::array();
  for (const ChainLink& link : result.chain) {
    chain.push(Json()
                   .set("subject", subject_of(link.certificate))
                   .set("fingerprint", link.certificate.fingerprint().hex())
                   .set("source", link.source)
                   .set("pem", link.certificate.pem()));
  }
  Json json;
  json.set("kind", kind_name(kind_of(result.object)))
      .set("owner", optional_json(result.owner, std::mem_fn(&Name::text)));
  json.set("fingerprint", fingerprint_of(result.object).hex()).set("subject", subject_of(result.object));
  json.set("not_before", format_time(start_of(result.object)))
      .set("expires", optional_json(result.expires, format_time));
  json.set("accepted", result.accepted())
      .set("reason", result.accepted() ? Json() : Json(result.reason))
      .set("reason_code", result.accepted() ? Json() : Json(reason_code(result.reason_code)))
      .set("trusted_by", result.trusted_by);
  json.set("revocation", result.revocation.name())
      .set("revocation_evidence", path_revocation_json(result.path_revocation));
  json.set("notes", result.notes).set("warnings", result.warnings);
  json.set("chain", chain).set("pem", text_form_of(result.object));
  return json;
}

Json error_code(const Report& report) {
  switch (report.code) {
    case ExitCode::bad_input: return "bad-input";
    case ExitCode::bogus: return "bogus";
    case ExitCode::failure: return "unavailable";
    case ExitCode::refused: return report.error.empty() ? Json() : Json("refused");
    default: return {};
  }
}

}  // namespace

std::string report_tree(const Report& report) {
  const Colour colour = report.code == ExitCode::done      ? Colour::good
                        : report.code == ExitCode::nothing ? Colour::warning
                                                           : Colour::bad;
  Node root{fmt::format("{}: {}", printable(report.identity),
                        coloured(report.code == ExitCode::nothing ? "not found" : report.status(), colour))};
  for (const std::string& step : report.steps) root.add(step);
  for (const std::string& note : report.notes) root.add(note);
  for (const Result& result : report.results) root.children.push_back(result_node(result));
  if (!report.error.empty()) root.add(report.error);
  std::string text;
  draw(root, "", terminal_width(Stream::error), text);
  return text;
}

std::string report_json(const Report& report, const std::optional<Time>& as_of, const std::optional<Json>& id) {
  Json results = Json::array();
  for (const Result& result : report.results) results.push(result_json(result));
  Json json;
  if (id) json.set("id", *id);
  json.set("identity", report.identity).set("status", report.status()).set("dnssec", security_name(report.dnssec));
  json.set("error", report.error.empty() ? Json() : Json(report.error))
      .set("error_code", error_code(report))
      .set("retry", report.may_succeed_later())
      .set("notes", report.notes)
      .set("as_of", optional_json(as_of, format_time));
  return json.set("results", results).line();
}

}  // namespace certdir
