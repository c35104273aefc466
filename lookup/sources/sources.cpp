#include "lookup/sources/sources.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "lookup/sources/url_fetcher.hpp"

namespace certdir {
namespace {

/// The cache lifetime of entries that are keyed by their content or its hash, and so cannot go out of date.
constexpr Seconds unchanging = std::chrono::hours(24);
constexpr Seconds download_lifetime = std::chrono::minutes(5);
constexpr Seconds failure_lifetime(5);
/// The longest time for which an answer is cached here. After that libunbound is asked again, and its own cache holds
/// the answer for the rest of the TTL.
constexpr Seconds answer_lifetime(5);

Seconds lifetime_of(const std::vector<Object>& objects) {
  Seconds lifetime = download_lifetime;
  for (const Object& object : objects) {
    const auto* crl = std::get_if<Crl>(&object);
    if (crl != nullptr && crl->validity().until) lifetime = std::min(lifetime, *crl->validity().until - system_time());
  }
  return std::max(lifetime, failure_lifetime);
}

void keep_referenced_objects(std::vector<Object>& objects, const IndirectReference& pointer) {
  std::erase_if(objects, [&](const Object& object) {
    if (pointer.openpgp != (kind_of(object) == Kind::openpgp)) return true;
    return pointer.key_fingerprint && std::holds_alternative<PgpKey>(object) &&
           fingerprint_of(object) != *pointer.key_fingerprint;
  });
  if (!objects.empty()) return;
  if (!pointer.key_fingerprint) throw refusal("it holds no {}", pointer.openpgp ? "OpenPGP key" : "certificate or CRL");
  throw refusal("it does not hold the key with the record's fingerprint, {}", to_upper(pointer.key_fingerprint->hex()));
}

}  // namespace

Answer Sources::ask(const Question& question, const Deadline& deadline) {
  Answer answer = resolver_.ask(question, deadline);
  if (recording_) {
    const std::lock_guard lock(mutex_);
    answers_.try_emplace({question.name, question.type}, answer);
  }
  return answer;
}

Answer Sources::ask_shared(const Question& question, const Deadline& deadline) {
  const std::string key = to_lower(as_text(question.name.wire())) + type_name(question.type);
  if (auto known = shared_answers_.find(key)) return std::move(*known);
  Answer answer = ask(question, deadline);
  if (!answer.usable() || answer.evidence.empty()) return answer;
  // libunbound counts TTLs down in whole seconds, so one second is subtracted. It also caps them at the RRSIG
  // expiration.
  const Seconds lifetime = Seconds(std::ranges::min(answer.evidence, {}, &Record::ttl).ttl) - Seconds(1);
  return shared_answers_.keep(key, {std::move(answer), 0, std::min(lifetime, answer_lifetime)});
}

std::vector<Answer> Sources::answers() const {
  const std::lock_guard lock(mutex_);
  std::vector<Answer> list;
  list.reserve(answers_.size());
  for (const auto& [question, answer] : answers_) list.push_back(answer);
  return list;
}

std::vector<std::string> Sources::urls() const {
  const std::lock_guard lock(mutex_);
  return {fetched_.begin(), fetched_.end()};
}

Payload Sources::read_shared(const Record& record, const Deadline& deadline) {
  return payloads_.get(std::string(as_text(record.rdata)), deadline, [&] {
    return SharedCache<Payload>::Entry{read_payload(record.type, record.rdata), record.rdata.size(), unchanging};
  });
}

SharedCache<Sources::Download>::Entry Sources::fetch(const IndirectReference& pointer, std::size_t max_bytes,
                                                     const Deadline& deadline) const {
  try {
    const Bytes content = fetch_url(pointer.url, {max_bytes, urls_ == UrlAccess::any}, deadline);
    if (pointer.content_hash && Fingerprint(sha256(content)) != *pointer.content_hash) {
      throw refusal("its content does not have the SHA-256 hash that the record gives");
    }
    std::vector<Object> objects = read_download(content);
    const Seconds lifetime = pointer.content_hash ? unchanging : lifetime_of(objects);
    return {std::move(objects), content.size(), lifetime};
  } catch (const Error& error) {
    if (deadline.passed()) throw;  // this lookup ran out of time, which must not be cached as the URL's failure
    // Bad content comes from the remote server, so it is reported as a refusal and not as an error in the user's input.
    return {Error(std::max(error.code(), ExitCode::refused), error.what()), 0, failure_lifetime};
  }
}

std::vector<Object> Sources::download(const IndirectReference& pointer, std::size_t max_bytes,
                                      const Deadline& deadline) {
  if (offline()) throw failure("it is not in the archive, and nothing is fetched with --from");
  const std::string key =
      fmt::format("{} {} {}", max_bytes, pointer.content_hash.value_or(Fingerprint()).hex(), pointer.url);
  Download download = downloads_.get(key, deadline, [&] { return fetch(pointer, max_bytes, deadline); });
  if (const auto* error = std::get_if<Error>(&download)) throw Error(*error);
  auto& objects = std::get<std::vector<Object>>(download);
  keep_referenced_objects(objects, pointer);
  if (recording_) {
    const std::lock_guard lock(mutex_);
    fetched_.insert(pointer.url);
  }
  return std::move(objects);
}

}  // namespace certdir
