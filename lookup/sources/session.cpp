#include "lookup/sources/session.hpp"

#include <algorithm>

#include "base/limits.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "lookup/sources/url_fetcher.hpp"

namespace certdir {
namespace {

FetchFailure question_failure(const Answer& answer) {
  return {FetchFailure::Cause::question, answer.failed ? ExitCode::failure : ExitCode::bogus, answer.summary(),
          answer.question.name};
}

std::string record_label(const Answer& answer, const Record& record) {
  const bool typed = record.type == RrType::cert && record.rdata.size() >= CertRdata::header_size;
  return fmt::format("{}: a record{}", answer.question.text(),
                     typed ? " of type " + cert_type_name(CertRdata::decode(record.rdata).type) : "");
}

/// Returns the certificates and CRLs from --untrusted and --crl that match the content hash in `pointer`.
std::vector<Object> local_copies(const LocalFiles& files, const IndirectReference& pointer) {
  std::vector<Object> copies;
  const auto search = [&](const auto& objects) {
    for (const auto& object : objects) {
      if (!pointer.openpgp && object.fingerprint() == pointer.content_hash) copies.emplace_back(object);
    }
  };
  search(files.certificates);
  search(files.crls);
  return copies;
}

bool may_lead_to(const IndirectReference& pointer, std::span<const Kind> kinds) {
  if (const auto kind = pointer.likely_kind()) return contains(kinds, *kind);
  return contains(kinds, Kind::x509) || contains(kinds, Kind::crl);
}

}  // namespace

Session::Session(Sources& sources, const Policy& policy)
    : sources_(sources), policy_(policy), now_(policy.at.value_or(system_time())), deadline_(policy.timeout) {}

const Answer& Session::ask(const Question& question, Sharing sharing) {
  const auto known = std::ranges::find(answers_, question, &Answer::question);
  if (known != answers_.end()) return *known;
  if (answers_.size() == limits::questions)
    throw refusal("the search is over the limit of {} DNS questions", limits::questions);
  deadline_.check();
  const Answer& answer = answers_.emplace_back(sharing == Sharing::shared ? sources_.ask_shared(question, deadline_)
                                                                          : sources_.ask(question, deadline_));
  if (answer.failed && deadline_.passed()) throw failure("{}", answer.summary());
  return answer;
}

FetchResult Session::read(const Question& question, std::span<const Kind> kinds) {
  return read(question, kinds, Sharing::own);
}

FetchResult Session::read_shared(const Name& name, Kind kind) {
  const auto known = shared_results_.find({name, kind});
  if (known != shared_results_.end()) return known->second;
  return shared_results_[{name, kind}] = read({name, RrType::cert}, {&kind, 1}, Sharing::shared);
}

FetchResult Session::read(const Question& question, std::span<const Kind> kinds, Sharing sharing) {
  const Answer& answer = ask(question, sharing);
  if (!answer.usable()) return {.failures = {question_failure(answer)}};
  FetchResult fetched;
  FetchedObject origin{PgpKey(), question.name.text(), question.name, answer.security, answer.authority()};
  for (const Record& record : answer.records) {
    Payload payload;
    try {
      payload = sharing == Sharing::shared ? sources_.read_shared(record, deadline_)
                                           : read_payload(record.type, record.rdata);
    } catch (const Error& error) {
      if (error.code() != ExitCode::bad_input) throw;
      fetched.failures.push_back({FetchFailure::Cause::record, ExitCode::refused,
                                  fmt::format("{} is damaged: {}", record_label(answer, record), error.what()),
                                  question.name, answer.security == Security::secure});
    }
    for (const std::string& warning : payload.warnings)
      fetched.notes.push_back(record_label(answer, record) + ": " + warning);
    if (!payload.unused.empty())
      fetched.notes.push_back(record_label(answer, record) + " is ignored: " + payload.unused);
    origin.binding_fault = payload.needs_chain ? "its SMIMEA record asks for a chain as well" : "";
    for (Object& object : payload.objects) {
      fetched.objects.push_back(origin);
      fetched.objects.back().object = std::move(object);
    }
    if (payload.pointer && may_lead_to(*payload.pointer, kinds))
      follow(*payload.pointer, origin, kinds, FetchFailure::Cause::pointer, fetched);
  }
  return fetched;
}

FetchResult Session::download(const std::string& url, Kind kind) {
  FetchResult fetched;
  follow({false, url}, {PgpKey(), ""}, {&kind, 1}, FetchFailure::Cause::url, fetched);
  return fetched;
}

void Session::follow(const IndirectReference& pointer, FetchedObject origin, std::span<const Kind> kinds,
                     FetchFailure::Cause cause, FetchResult& fetched) {
  if (pointer.url.empty()) {
    fetched.notes.push_back(
        fmt::format("{}: an IPGP record names the {}, and no URL to fetch it from", origin.source, pointer.text()));
    return;
  }
  urls_.insert(pointer.url);
  if (urls_.size() > limits::urls) throw refusal("the search is over the limit of {} URLs", limits::urls);
  origin.source = printable(pointer.url);
  origin.unhashed = !pointer.content_hash;
  if (!pointer.content_hash && !pointer.key_fingerprint)
    origin.binding_fault = "its record gives a URL without a hash or fingerprint";
  const std::size_t max_bytes = contains(kinds, Kind::crl) ? limits::crl_bytes : limits::object_bytes;
  std::vector<Object> objects = local_copies(local_files(), pointer);
  if (objects.empty() && !offline()) load_url_fetcher();
  try {
    if (objects.empty()) objects = sources_.download(pointer, max_bytes, deadline_);
    for (Object& object : objects) {
      fetched.objects.push_back(origin);
      fetched.objects.back().object = std::move(object);
    }
  } catch (const Error& error) {
    if (deadline_.passed()) throw error.at(origin.source);
    fetched.failures.push_back({cause, error.code(), error.at(origin.source).what(), origin.owner.value_or(Name()),
                                origin.security == Security::secure});
  }
}

std::optional<Name> Session::zone_of(const Name& name, std::vector<FetchFailure>& failures) {
  for (const Answer& answer : answers_) {
    // Negative answers are skipped, because their RRSIGs may come from a neighbouring zone.
    if (answer.question.name != name || answer.records.empty()) continue;
    if (auto zone = answer.zone()) return zone;
  }
  for (const Name& candidate : name.ancestry()) {
    const Answer& answer = ask({candidate, RrType::soa}, candidate == name ? Sharing::own : Sharing::shared);
    if (!answer.usable()) {
      failures.push_back(question_failure(answer));
      return std::nullopt;
    }
    if (answer.alias_target()) continue;  // the SOA would be that of the CNAME target's zone
    // The SOA in a secure negative answer is signed, but an attacker could swap it for the SOA of a zone above.
    if (answer.security == Security::secure && answer.records.empty()) continue;
    for (const Record& record : answer.evidence) {
      if (record.type == RrType::soa && candidate.is_within(record.owner)) return record.owner.lowered();
    }
  }
  return std::nullopt;
}

bool Session::may_be_signed(const Name& name) {
  const auto anchor = sources_.resolver().anchor_for(name);
  if (!anchor) return false;
  // Every name below an insecure name is insecure. Aliases are skipped, because the answer for an alias may be insecure
  // only because its target is.
  for (Name above = name.parent(); above.is_within(*anchor); above = above.parent()) {
    const Answer& answer = ask({above, RrType::soa}, Sharing::shared);
    if (!answer.failed && !answer.alias_target()) return answer.security != Security::insecure;
    if (above.is_root()) break;
  }
  return true;
}

}  // namespace certdir
