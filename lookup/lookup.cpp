#include "lookup/lookup.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "lookup/archive/signature_window.hpp"
#include "lookup/state/address_history.hpp"
#include "lookup/trust/binding.hpp"
#include "lookup/trust/crl_verdict.hpp"
#include "lookup/trust/key_verdict.hpp"
#include "lookup/trust/result_order.hpp"

namespace certdir {
namespace {

Reason reason_for(const Error& error) {
  switch (error.code()) {
    case ExitCode::failure: return Reason::unavailable;
    case ExitCode::bogus: return Reason::bogus;
    case ExitCode::refused: return Reason::over_limit;
    default: return Reason::invalid;
  }
}

}  // namespace

Report Lookup::run(const std::function<void(Lookup&)>& search) {
  try {
    session_.deadline().check();
    search(*this);
    session_.deadline().check_not_cancelled();
    conclude();
    consult_history();
  } catch (...) {
    const Error error = current_error();
    report_.code = error.code();
    report_.error = error.what();
    report_.is_failure_permanent |= error.is_permanent();
    for (Result& result : report_.results) {
      if (result.accepted()) result.refuse({reason_for(error), "the lookup did not finish"}, error.code());
    }
  }
  if (contains(policy_.kinds, Kind::crl)) {
    for (const FetchFailure& failed : failures_)
      report_.crl_evidence.failures.emplace_back(failed.code, failed.message);
  }
  report_.is_failure_permanent |= session_.offline();
  report_.valid_until = valid_until();
  sort_results(report_.results);
  if (policy_.best_only) keep_best_results(report_);
  report_.dnssec = overall_security();
  if (const auto& file = session_.replayed_file(); file && report_.code != ExitCode::failure) {
    SignatureWindow window(session_.now());
    for (const Answer& answer : session_.answers()) window.add(answer);
    report_.notes.push_back(window.statement(*file));
  }
  return std::move(report_);
}

std::vector<FetchedObject> Lookup::fetch(const std::vector<Question>& questions) {
  FetchResult fetched;
  if (questions.size() > 1) session_.prefetch({questions.begin() + 1, questions.end()});
  for (const Question& question : questions) fetched.add(read(session_.ask(question)));
  return take(std::move(fetched));
}

std::vector<FetchedObject> Lookup::fetch_for(const EmailAddress& address, const std::vector<Question>& questions) {
  FetchResult fetched;
  if (questions.size() > 1) session_.prefetch({questions.begin() + 1, questions.end()});
  for (const Question& question : questions) {
    if (const Answer* answer = session_.ask_for_mailbox(question, alias_failures_)) {
      FetchResult more = read(*answer);
      // What a stranger has damaged is no copy of the mailbox's own key.
      for (FetchFailure& failed : more.failures) {
        if (!has_one_purpose(question.name) && is_from_outside(*answer, address.domain)) failed.missed_key.reset();
      }
      fetched.add(std::move(more));
    } else {
      report_.steps.push_back(alias_failures_.back().message);
    }
  }
  const std::size_t of_hosts = std::erase_if(fetched.objects, [&](const FetchedObject& item) {
    const auto* certificate = std::get_if<Certificate>(&item.object);
    return certificate != nullptr && belongs_to_host(*certificate, item.owner.value(), item.aliases, address);
  });
  if (of_hosts > 0)
    fetched.notes.push_back(
        fmt::format("passed over {} of a host that shares the name", counted(of_hosts, "certificate")));
  return take(std::move(fetched));
}

std::vector<FetchedObject> Lookup::fetch_despite_failures(const Question& question, Kind kind, TimeShare share) {
  FetchResult fetched = session_.read_despite_failures(question, kind, share);
  const auto answer = std::ranges::find(session_.answers(), question, &Answer::question);
  if (answer != session_.answers().end()) own_answers_.push_back(&answer->get());
  return take(std::move(fetched));
}

FetchResult Lookup::read(const Answer& answer) {
  own_answers_.push_back(&answer);
  if (!answer.usable()) throw answer.error();
  report_.steps.push_back(answer.summary());
  return session_.read(answer.question, policy_.kinds);
}

bool Lookup::has_answer_from_outside(const Name& domain) const {
  return std::ranges::any_of(own_answers_, [&](const Answer* answer) { return is_from_outside(*answer, domain); });
}

std::vector<FetchedObject> Lookup::take(FetchResult fetched) {
  append(report_.notes, std::move(fetched.notes));
  for (const FetchFailure& failed : fetched.failures) report_.notes.push_back(failed.message);
  append(failures_, std::move(fetched.failures));
  append(announced_keys_, std::move(fetched.announced_keys));
  return std::move(fetched.objects);
}

bool Lookup::absence_is_unproven() const { return policy_.dnssec == Requirement::require && has_unsigned_answer(); }

bool Lookup::has_unsigned_answer() const {
  return std::ranges::any_of(own_answers_, [](const Answer* answer) { return answer->security != Security::secure; });
}

std::vector<FetchedObject> without_repeats(const std::vector<FetchedObject>& found,
                                           const std::optional<Identity>& identity) {
  std::vector<FetchedObject> kept;
  for (const FetchedObject& item : found) {
    const auto twin = std::ranges::find_if(kept, [&](const FetchedObject& other) {
      return kind_of(item.object) != Kind::openpgp && fingerprint_of(other.object) == fingerprint_of(item.object);
    });
    if (twin == kept.end()) {
      kept.push_back(item);
    } else if (dnssec_fault(*twin, identity) && (!dnssec_fault(item, identity) || item.security < twin->security)) {
      *twin = item;
    }
  }
  return kept;
}

void Lookup::judge_all(const std::vector<FetchedObject>& all, const std::optional<Identity>& identity,
                       const std::optional<Identity>& recipient) {
  const std::vector<FetchedObject> found = without_repeats(all, identity);
  std::map<Kind, std::size_t> passed_over;
  for (const FetchedObject& item : found) {
    const Kind kind = kind_of(item.object);
    if (!contains(policy_.kinds, kind)) {
      ++passed_over[kind];
    } else if (kind == Kind::x509) {
      judge_one(Discovery(session_, item, identity, found), item, identity,
                OtherTrust::of(item, identity, !policy_.pins.empty()), recipient);
    }
  }
  if (contains(policy_.kinds, Kind::crl)) judge_crls(session_, found, identity, report_);
  if (contains(policy_.kinds, Kind::openpgp)) judge_keys(session_, found, failures_, identity, report_);
  if (!report_.results.empty()) return;
  for (const auto& [kind, count] : passed_over) {
    report_.notes.push_back(
        fmt::format("passed over {} that --kind {} would show", counted(count, "object"), kind_name(kind)));
  }
}

void Lookup::judge_one(const Discovery& discovery, const FetchedObject& item, const std::optional<Identity>& identity,
                       OtherTrust other_trust, const std::optional<Identity>& recipient) {
  const auto& certificate = std::get<Certificate>(item.object);
  Result result{certificate};
  result.expires = certificate.validity().until;
  try {
    const auto fault = policy_violation(policy_, item);
    const CertificateQuery query{certificate, identity, policy_.purpose, std::move(other_trust),
                                 !item.owner, recipient};
    result = fault ? result.refuse(*fault) : judge_certificate(discovery, query);
  } catch (const Error& error) {
    // An error such as an exceeded limit refuses only this certificate; the verdicts on the others stand.
    result.refuse({reason_for(error), error.what()}, std::max(error.code(), ExitCode::refused));
  }
  result.owner = item.owner;
  report_.results.push_back(std::move(result));
}

void Lookup::conclude() {
  if (std::ranges::any_of(report_.results, &Result::accepted)) {
    report_.code = ExitCode::done;
    return;
  }
  for (const Result& result : report_.results) report_.code = std::max(report_.code, result.code);
  for (const FetchFailure& failed : failures_) report_.code = std::max(report_.code, failed.code);
  if (report_.results.empty() && has_failed_alias()) throw remote_failure("{}", alias_failures_.front().message);
  // A key is known to exist, so "not found" would be untrue.
  if (!announced_keys_.empty()) report_.code = std::max(report_.code, ExitCode::refused);
  if (report_.code == ExitCode::nothing && absence_is_unproven()) {
    throw refusal(
        "--dnssec require, and the absence is not proven: the zone is not signed, or no trust anchor covers it");
  }
}

/// An archive says nothing about the present, and a record that could not be read may be the missing object.
void Lookup::consult_history() {
  if (!tracked_address_ || session_.state() == nullptr || session_.offline() || report_.code > ExitCode::refused)
    return;
  const SearchOutcome search{.was_all_read = failures_.empty() && !has_failed_alias(),
                             .is_proven = overall_security() == Security::secure && !has_unsigned_answer()};
  compare_with_history(*session_.state(), *tracked_address_, policy_, session_.now(), search, report_);
}

std::optional<Time> Lookup::valid_until() {
  if (report_.code == ExitCode::bad_input || report_.code >= ExitCode::bogus) return std::nullopt;
  VerdictLifetime& lifetime = session_.lifetime();
  for (const Result& result : report_.results) {
    if (result.code >= ExitCode::bogus) return std::nullopt;
    lifetime.limit_to({start_of(result.object), result.expires});
    for (const ChainLink& link : result.chain) lifetime.limit_to(link.certificate.validity());
  }
  return lifetime.end();
}

/// Returns the combined DNSSEC status of the answers for the identity's own names, or of all answers if the
/// certificate came from a local file. Empty answers count only if every answer is empty.
Security Lookup::overall_security() const {
  if (policy_.dnssec == Requirement::off) return Security::off;
  if (report_.code == ExitCode::bogus) return Security::bogus;
  std::vector<const Answer*> answers = own_answers_;
  if (answers.empty()) {
    for (const Answer& answer : session_.answers()) answers.push_back(&answer);
  }
  const auto holds_nothing = [](const Answer* answer) { return answer->records.empty(); };
  if (!std::ranges::all_of(answers, holds_nothing)) std::erase_if(answers, holds_nothing);
  const bool secure =
      !answers.empty() && std::ranges::all_of(answers, [](const Answer* a) { return a->security == Security::secure; });
  return secure ? Security::secure : Security::insecure;
}

}  // namespace certdir
