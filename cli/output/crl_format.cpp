#include "cli/output/crl_format.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/json.hpp"
#include "base/text.hpp"
#include "cli/output/console.hpp"

namespace certdir {
namespace {

template <typename Enum, std::size_t count>
std::string_view word_for(Enum value, const std::array<const char*, count>& words) {
  return words.at(static_cast<std::size_t>(value));
}

std::string_view outcome_word(ChosenCrl::Outcome outcome) {
  return word_for(outcome, std::array{"unchanged", "kept", "updated"});
}

std::string_view outcome_word(const CaUpdate& update) {
  return update.crls.empty() ? "missing" : outcome_word(std::ranges::max(update.crls, {}, &ChosenCrl::outcome).outcome);
}

/// Returns the CA's CRL that is the first to run out, or null if it has none.
const Crl* first_due(const CaUpdate& update) {
  const auto first = std::ranges::min_element(
      update.crls, {}, [](const ChosenCrl& chosen) { return chosen.crl.crl.validity().until.value_or(Time::max()); });
  return first != update.crls.end() ? &first->crl.crl : nullptr;
}

/// The keys of one CA are told apart by their certificates' serials.
std::string ca_label(const Certificate& ca, const CrlUpdate& all) {
  const bool is_only_one = std::ranges::count_if(all.cas, [&](const CaUpdate& other) {
                             return other.ca.certificate.subject() == ca.subject();
                           }) == 1;
  return is_only_one ? subject_of(ca) : fmt::format("{} (serial {})", subject_of(ca), ca.serial());
}

Json& add_crl_members(Json& json, const Crl* crl) {
  json.set("number", crl != nullptr && crl->number() ? Json(crl->number()->decimal()) : Json());
  json.set("this_update", crl != nullptr ? Json(format_time(crl->validity().from)) : Json());
  return json.set("next_update",
                  crl != nullptr && crl->validity().until ? Json(format_time(*crl->validity().until)) : Json());
}

Json ca_json(const CaUpdate& update) {
  Json crls = Json::array(), errors = Json::array(), json;
  for (const ChosenCrl& chosen : update.crls) {
    Json crl;
    crl.set("fingerprint", chosen.crl.crl.fingerprint().hex()).set("outcome", outcome_word(chosen.outcome));
    crls.push(add_crl_members(crl, &chosen.crl.crl));
  }
  for (const Error& error : update.errors) errors.push(error.what());
  const KnownCa& ca = update.ca;
  json.set("subject", subject_of(ca.certificate)).set("fingerprint", ca.certificate.fingerprint().hex());
  json.set("source", word_for(ca.source, std::array{"file", "zone", "earlier-run"}));
  json.set("standing", word_for(ca.standing, std::array{"live", "not-yet-valid", "revoked", "retired", "revoked",
                                                        "expired", "invalid"}));
  add_crl_members(json.set("outcome", outcome_word(update)), first_due(update));
  return json.set("crls", crls).set("errors", errors).set("warnings", update.warnings);
}

}  // namespace

void print_crl_outcomes(const CrlUpdate& update) {
  for (const CaUpdate& ca : update.cas) {
    std::string line = fmt::format("{}: {}", ca_label(ca.ca.certificate, update), outcome_word(ca));
    if (const Crl* crl = first_due(ca)) {
      line += ", " + (ca.crls.size() == 1 && crl->number() ? "CRL " + crl->number()->decimal()
                                                           : counted(ca.crls.size(), "CRL"));
      if (const auto& due = crl->validity().until) line += ", next update " + format_time(*due);
    }
    print_note(line);
  }
}

void print_crl_problems(const CrlUpdate& update) {
  for (const CaUpdate& ca : update.cas) {
    if (ca.warnings.empty() && ca.errors.empty()) continue;
    const std::string label = ca_label(ca.ca.certificate, update);
    for (const std::string& warning : ca.warnings) print_warning(fmt::format("{}: {}", label, warning));
    for (const Error& error : ca.errors) print_error(error.at(label).what());
  }
  for (const Error& error : update.errors) print_error(error.what());
}

std::string crl_outcomes_json(const CrlUpdate& update) {
  std::string lines;
  for (const CaUpdate& ca : update.cas) lines += ca_json(ca).line();
  return lines;
}

}  // namespace certdir
