#include "lookup/sources/object_cache.hpp"

#include <algorithm>

#include "base/limits.hpp"
#include "base/text.hpp"
#include "lookup/sources/ocsp_client.hpp"
#include "net/ldap/ldap_url.hpp"

namespace certdir {
namespace {

/// The cache lifetime of entries that are keyed by their content or its hash, and so cannot go out of date.
constexpr Seconds unchanging = std::chrono::hours(24);
constexpr Seconds download_lifetime = std::chrono::minutes(5);
constexpr Seconds failure_lifetime(5);
constexpr Seconds longest_ocsp_lifetime = std::chrono::hours(24);

using Objects = std::vector<Object>;

std::size_t memory_size_of(const Objects& objects) {
  std::size_t size = objects.capacity() * sizeof(Object);
  for (const Object& object : objects) size += memory_size(object);
  return size;
}

/// A responder that does not know a certificate may learn of it at any moment, whatever its nextUpdate says.
Seconds lifetime_of(const OcspResponse& response, Time now) {
  if (response.entry && !response.entry->is_hold()) return longest_ocsp_lifetime;
  if (!response.is_definite(now) || !response.validity.until) return failure_lifetime;
  return std::min(*response.validity.until - now, longest_ocsp_lifetime);
}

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
std::vector<Object> decode_download(ByteView content, const IndirectReference& pointer, Expected expected) {
  try {
    return read_download(content);
  } catch (const Error& error) {
    if (expected == Expected::crl && !pointer.content_hash) throw remote_failure("{}", error.what());
    throw;
  }
}

std::string download_key(const IndirectReference& pointer, Expected expected) {
  return fmt::format("{} {} {}", static_cast<int>(expected), pointer.content_hash.value_or(Fingerprint()).hex(),
                     pointer.url);
}

Cache::Entry<Objects> fetch_objects(const IndirectReference& pointer, Expected expected, const WebRoute& route,
                                    const Deadline& deadline) {
  const std::size_t max_bytes = expected == Expected::crl ? limits::crl_bytes : limits::object_bytes;
  const Bytes content = is_ldap_url(pointer.url) ? fetch_ldap_url(pointer.url, route, max_bytes, deadline)
                                                 : fetch_url(pointer.url, {max_bytes, route}, deadline);
  pointer.check_content(content);
  const auto objects = std::make_shared<const Objects>(decode_download(content, pointer, expected));
  return {objects, memory_size_of(*objects), pointer.content_hash ? unchanging : lifetime_of(*objects)};
}

}  // namespace

/// A failure is remembered for a few seconds, but only for lookups with the same time limit. One with more time might
/// have got an answer.
template <typename Value, typename Fetch>
std::shared_ptr<const Value> ObjectCache::fetch_once(const std::string& key, const Deadline& deadline, Fetch fetch) {
  return cache_.get<Value>(key, deadline, [&] {
    const std::string failure_key = fmt::format("{} {}", deadline.allowed().count(), key);
    if (const auto known = cache_.find<Error>(failure_key)) throw Error(*known);
    const Milliseconds granted = deadline.remaining();
    try {
      return fetch();
    } catch (const Error& error) {
      deadline.check_not_cancelled();
      if (!was_cut_short(deadline, granted))
        cache_.keep(failure_key, error, std::string_view(error.what()).size(), failure_lifetime);
      throw;
    }
  });
}

Payload ObjectCache::decode(const Record& record, const Deadline& deadline) {
  return *cache_.get<Payload>(std::string(as_text(record.rdata)), deadline, [&]() -> Cache::Entry<Payload> {
    const auto payload = std::make_shared<const Payload>(read_payload(record.type, record.rdata));
    return {payload, memory_size_of(payload->objects) + (payload->pointer ? 2 * record.rdata.size() : 0), unchanging};
  });
}

std::vector<Object> ObjectCache::download(const IndirectReference& pointer, Expected expected, const WebRoute& route,
                                          const Deadline& deadline) {
  Objects objects = *fetch_once<Objects>(download_key(pointer, expected), deadline, [&] {
    Cache::Entry<Objects> entry = fetch_objects(pointer, expected, route, deadline);
    struct Warned {};
    if (entry.bytes > cache_.max_bytes() && !cache_.find<Warned>(pointer.url)) {
      cache_.keep(pointer.url, Warned(), 0, unchanging);
      route.log.warn(
          fmt::format("{} takes {} bytes of memory, and so is fetched again for each lookup; raise --cache-size",
                      pointer.url, grouped(entry.bytes)));
    }
    return entry;
  });
  keep_referenced_objects(objects, pointer);
  return objects;
}

std::vector<CheckedKey> ObjectCache::verify_keys(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline) {
  struct Verified {
    std::vector<CheckedKey> keys;
    Validity period;
  };
  if (keys.empty()) return {};
  std::string hashes;
  for (const PgpKey& key : keys) hashes += as_text(sha256(key.encode()));
  const auto verified = cache_.get<Verified>(std::move(hashes), deadline, [&]() -> Cache::Entry<Verified> {
    std::vector<CheckedKey> checked = run_gpg(keys, now, deadline);
    const Validity period = unchanging_period(keys, checked, now);
    std::size_t bytes = 0;
    // Beside the checked key, a result may hold copies of revoked and expired parts.
    for (const PgpKey& key : keys) bytes += sizeof(CheckedKey) + 2 * memory_size(key);
    return {std::make_shared<const Verified>(Verified{std::move(checked), period}), bytes,
            std::min(period.until.value(), now + unchanging) - now};
  });
  return verified->period.covers(now) ? verified->keys : run_gpg(keys, now, deadline);
}

std::vector<CheckedKey> ObjectCache::run_gpg(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline) {
  try {
    return gpg_.verify(keys, now, deadline);
  } catch (const LocalFailure&) {
    has_gpg_failed_ = true;
    throw;
  }
}

void ObjectCache::check_gpg(const Deadline& deadline) {
  if (has_gpg_failed_) check_gpg_works(deadline);
  has_gpg_failed_ = false;
}

bool ObjectCache::has_downloaded_crl(const std::string& url) {
  return cache_.find<Objects>(download_key({false, url}, Expected::crl)) != nullptr;
}

OcspResponse ObjectCache::ask_responder(const std::string& url, const Certificate& certificate,
                                        const Certificate& issuer, Time now, const WebRoute& route,
                                        const Deadline& deadline) {
  const std::string key = certificate.fingerprint().hex() + issuer.fingerprint().hex() + url;
  return *fetch_once<OcspResponse>(key, deadline, [&]() -> Cache::Entry<OcspResponse> {
    constexpr std::size_t hashes_and_text = 256;
    const auto response = std::make_shared<const OcspResponse>(
        ask_ocsp_responder(url, certificate, issuer, now, {limits::ocsp_response_bytes, route}, deadline));
    return {response,
            hashes_and_text + response->der.size() + (response->delegate ? memory_size(*response->delegate) : 0),
            lifetime_of(*response, now)};
  });
}

}  // namespace certdir
