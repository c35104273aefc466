#include "lookup/report.hpp"

#include <functional>

#include "base/text.hpp"

namespace certdir {
namespace {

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
      .set("detail_code", optional_json(result.detail_code, PathFault::code_of))
      .set("only_signs", result.only_signs)
      .set("trusted_by", result.trusted_by);
  json.set("revocation", result.revocation.name())
      .set("revocation_evidence", path_revocation_json(result.path_revocation));
  std::vector<std::string> notes = result.notes, warnings = result.warnings;
  if (!result.dnssec_warning.empty()) notes.push_back(warnings.emplace_back(result.dnssec_warning));
  json.set("notes", notes).set("warnings", warnings);
  json.set("chain", chain).set("pem", text_form_of(result.object));
  return json;
}

Json error_code(const Report& report) {
  if (report.has_disappeared) return "disappeared";
  switch (report.code) {
    case ExitCode::bad_input: return "bad-input";
    case ExitCode::bogus: return "bogus";
    case ExitCode::failure: return "unavailable";
    case ExitCode::refused: return report.error.empty() ? Json() : Json("refused");
    default: return {};
  }
}

}  // namespace

void Result::note_weak_dnssec(const std::string& weakness) {
  if (!weakness.empty() && trusted_by == std::vector<std::string>{"dnssec"})
    dnssec_warning =
        fmt::format("only DNSSEC vouches for it, and that is weak: {}; ask for stronger keys there", weakness);
}

std::string Report::json() const {
  Json list = Json::array();
  for (const Result& result : results) list.push(result_json(result));
  Json json;
  if (id) json.set("id", *id);
  json.set("identity", identity).set("status", status()).set("dnssec", security_name(dnssec)).set("rule", rule);
  json.set("error", error.empty() ? Json() : Json(error))
      .set("error_code", error_code(*this))
      .set("retry", may_succeed_later())
      .set("notes", notes)
      .set("as_of", optional_json(as_of, format_time))
      .set("valid_until", optional_json(valid_until, format_time));
  if (change) json.set("change", Json().set("added", change->added).set("removed", change->removed));
  if (keyring_changes) json.set("keyring_changes", *keyring_changes);
  return json.set("results", list).line();
}

std::string with_request_id(const std::string& line, const std::optional<Json>& id) {
  return id ? fmt::format("{{\"id\":{},{}", trim(id->line()), std::string_view(line).substr(1)) : line;
}

std::string without_valid_until(std::string line) {
  // Quotes inside strings are escaped, so the same text can stand elsewhere only as a key of the ID, which comes first.
  const std::size_t start = line.rfind(",\"valid_until\":");
  return start != std::string::npos ? line.erase(start, line.find(',', start + 1) - start) : line;
}

}  // namespace certdir
