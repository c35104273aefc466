#include "lookup/sources/sources.hpp"

#include <algorithm>

#include "base/http/url_fetcher.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "dns/host_name.hpp"
#include "lookup/sources/ldap_url.hpp"
#include "lookup/sources/ocsp_client.hpp"

namespace certdir {
namespace {

/// The cache lifetime of entries that are keyed by their content or its hash, and so cannot go out of date.
constexpr Seconds unchanging = std::chrono::hours(24);
constexpr Seconds download_lifetime = std::chrono::minutes(5);
constexpr Seconds failure_lifetime(5);
/// This keeps a nextUpdate in the year 9999 from overflowing the monotonic clock.
constexpr Seconds longest_ocsp_lifetime = std::chrono::days(365);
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

/// Where a CRL should be, content that cannot be decoded is usually a temporary error page, so a retry may cure it.
std::vector<Object> decode_download(ByteView content, const IndirectReference& pointer, bool is_crl) {
  try {
    return read_download(content);
  } catch (const Error& error) {
    if (is_crl && !pointer.content_hash) throw failure("{}", error.what());
    throw;
  }
}

std::string download_key(const IndirectReference& pointer, std::size_t max_bytes) {
  return fmt::format("{} {} {}", max_bytes, pointer.content_hash.value_or(Fingerprint()).hex(), pointer.url);
}

/// Returns the cache entry that `fetch` makes, or one that holds its error for a few seconds.
template <typename Fetch>
auto entry_or_error(const Deadline& deadline, Fetch fetch) -> decltype(fetch()) {
  const Milliseconds granted = deadline.remaining();
  try {
    return fetch();
  } catch (const Error& error) {
    if (was_cut_short(deadline, granted)) throw;
    // Bad content comes from the remote server, so it is reported as a refusal and not as an error in the user's input.
    return {Error(std::max(error.code(), ExitCode::refused), error.what()), 0, failure_lifetime};
  }
}

}  // namespace

Sources::Sources(std::unique_ptr<Resolver> resolver, WebRoute web, std::unique_ptr<WatchedFiles> files,
                 std::optional<Provenance> replayed)
    : resolver_(std::move(resolver)), web_(std::move(web)), files_(std::move(files)), replayed_(std::move(replayed)) {
  web_.resolve = [this](const std::string& host, const Deadline& deadline) {
    return resolver_->addresses_of(parse_host_name(host), deadline);
  };
  // The host of a CRL tells which CA, and so perhaps whom, the user is looking up.
  web_.is_only_resolver = resolver_->options().servers.are_encrypted();
}

Answer Sources::ask(const Question& question, const Deadline& deadline) {
  Answer answer = resolver_->ask(question, deadline);
  if (recording_) {
    const std::lock_guard lock(mutex_);
    answers_.try_emplace({question.name, question.type}, answer);
  }
  return answer;
}

std::shared_ptr<const Answer> Sources::ask_shared(const Question& question, const Deadline& deadline) {
  const std::string key = question.key();
  if (auto known = shared_answers_.find(key)) return std::move(*known);
  auto answer = std::make_shared<const Answer>(ask(question, deadline));
  if (!answer->usable() || answer->evidence.empty()) return answer;
  // libunbound has capped the TTLs at the expiration of the RRSIGs.
  const Seconds lifetime = cache_lifetime(answer->evidence);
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
  const Bytes content = is_ldap_url(pointer.url)
                            ? fetch_ldap_url(pointer.url, web_.resolve, web_.guard, max_bytes, deadline)
                            : fetch_url(pointer.url, {max_bytes, web_}, deadline);
  pointer.check_content(content);
  std::vector<Object> objects = decode_download(content, pointer, max_bytes == limits::crl_bytes);
  const Seconds lifetime = pointer.content_hash ? unchanging : lifetime_of(objects);
  return {std::move(objects), content.size(), lifetime};
}

std::vector<Object> Sources::download(const IndirectReference& pointer, std::size_t max_bytes,
                                      const Deadline& deadline) {
  check_online();
  Download download = downloads_.get(download_key(pointer, max_bytes), deadline, [&] {
    return entry_or_error(deadline, [&] { return fetch(pointer, max_bytes, deadline); });
  });
  if (const auto* error = std::get_if<Error>(&download)) throw Error(*error);
  auto& objects = std::get<std::vector<Object>>(download);
  keep_referenced_objects(objects, pointer);
  note_fetched(pointer.url);
  return std::move(objects);
}

bool Sources::has_downloaded_crl(const std::string& url) {
  const auto cached = downloads_.find(download_key({false, url}, limits::crl_bytes));
  return cached && !std::holds_alternative<Error>(*cached);
}

OcspResponse Sources::ask_responder(const std::string& url, const Certificate& certificate, const Certificate& issuer,
                                    Time now, const Deadline& deadline) {
  check_online();
  const auto ask = [&]() -> decltype(ocsp_responses_)::Entry {
    const FetchRules rules{limits::ocsp_response_bytes, web_};
    OcspResponse response = ask_ocsp_responder(url, certificate, issuer, rules, deadline);
    const Seconds lifetime = response.validity.until ? *response.validity.until - now : Seconds();
    return {std::move(response), 0,
            lifetime > Seconds() ? std::min(lifetime, longest_ocsp_lifetime) : failure_lifetime};
  };
  auto answer = ocsp_responses_.get(certificate.fingerprint().hex() + issuer.fingerprint().hex() + url, deadline,
                                    [&] { return entry_or_error(deadline, ask); });
  if (const auto* error = std::get_if<Error>(&answer)) throw Error(*error);
  note_fetched(url);
  return std::get<OcspResponse>(std::move(answer));
}

void Sources::check_online() const {
  if (offline()) throw failure("it is not in the archive, and nothing is fetched with --from");
}

void Sources::note_fetched(const std::string& url) {
  if (!recording_) return;
  const std::lock_guard lock(mutex_);
  fetched_.insert(url);
}

}  // namespace certdir
