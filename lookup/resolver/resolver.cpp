#include "lookup/resolver/resolver.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/system/descriptor.hpp"
#include "dns/record.hpp"
#include "lookup/resolver/bogus_reason.hpp"
#include "lookup/resolver/validator.hpp"
#include "pki/public_key.hpp"

namespace certdir {
namespace {

/// Both kinds of record have four bytes before the key or the digest, and the last of them gives its algorithm.
constexpr std::size_t header_size = 4;

/// RFC 3110 section 2 gives the form of the key.
std::size_t rsa_modulus_bits(ByteView key) {
  try {
    ByteReader reader(key);
    const std::size_t short_size = reader.u8();
    const ByteView exponent = reader.take(short_size != 0 ? short_size : reader.u16());
    return PublicKey::rsa(reader.rest(), exponent).modulus_bits();
  } catch (const Error&) {
    return fewest_modulus_bits;  // a malformed key verifies nothing, and so forges nothing
  }
}

std::string weakness_of_key(const Record& key) {
  constexpr std::array<std::uint8_t, 4> with_sha1{3, 5, 6, 7};
  constexpr std::array<std::uint8_t, 2> rsa_with_sha2{8, 10};
  if (key.rdata.size() <= header_size) return "";
  const std::uint8_t algorithm = key.rdata[header_size - 1];
  if (contains(with_sha1, algorithm)) return key.owner.text() + " signs with SHA-1";
  if (!contains(rsa_with_sha2, algorithm)) return "";
  const std::size_t bits = rsa_modulus_bits(ByteView(key.rdata).subspan(header_size));
  return bits < fewest_modulus_bits ? fmt::format("{} has an RSA key of {} bits", key.owner.text(), bits) : "";
}

bool is_sha1_digest(const Record& record) {
  return record.type == RrType::ds && record.rdata.size() > header_size && record.rdata[header_size - 1] == 1;
}

/// `records` are the DNSKEY or the DS records of one zone. Returns a phrase such as "example.org. signs with SHA-1", or
/// an empty string. A forger may pick any key of a zone, and must match its strongest DS record.
std::string weakness_of(const std::vector<Record>& records) {
  if (!records.empty() && std::ranges::all_of(records, is_sha1_digest))
    return fmt::format("the DS record of {} has a SHA-1 digest", records.front().owner.text());
  for (const Record& record : records) {
    if (std::string weakness = record.type == RrType::dnskey ? weakness_of_key(record) : ""; !weakness.empty())
      return weakness;
  }
  return "";
}

void check_complete(const Message& message, const ResolverOptions& options) {
  if (message.rcode != Rcode::no_error && message.rcode != Rcode::name_error) {
    throw options.archive
        ? remote_failure("{} does not hold it, nor a proof that it does not exist", options.source())
        : remote_failure("the answer of {} cannot be used: its aliases loop, or it is malformed", options.source());
  }
  // libunbound drops an RRset that does not fit in its own message, and still calls the rest secure. An attacker could
  // pad an answer with an invalid RRSIG to cause that, and the result would look like a proof of absence.
  if (message.truncated) throw remote_failure("the answer is over 65,535 bytes; publish less at this name, or by URL");
}

void read_result(UnboundResult result, const ResolverOptions& options, Answer& answer) {
  Message& message = result.message;
  answer.evidence = message.answers;
  append(answer.evidence, message.authority);
  if (result.why_bogus) {
    answer.security = Security::bogus;
    answer.problem = std::move(*result.why_bogus);
    return;
  }
  check_complete(message, options);
  const Name owner = answer.question.type == RrType::cname ? answer.question.name
                                                           : answer.alias_target().value_or(answer.question.name);
  for (Record& record : message.answers) {
    if (record.type == answer.question.type && record.owner == owner) answer.records.push_back(std::move(record));
  }
  if (answer.records.empty() && message.refers_to_other_zone()) {
    throw remote_failure("{} only refers to another zone's servers; give one of those, or a resolver, with --server",
                         options.source());
  }
  std::ranges::sort(answer.records, {}, [](const Record& record) { return as_text(record.rdata); });
  if (result.secure) answer.security = Security::secure;
}

/// Without enough sockets libunbound reports only a server failure, so too low a limit on open files is reported
/// beforehand.
void check_descriptor_limit() {
  constexpr std::size_t fewest = 64;
  if (open_file_limit() < fewest)
    throw local_failure("only {} files may be open, and a lookup needs {}; raise ulimit -n", open_file_limit(), fewest);
}

}  // namespace

Resolver::Resolver(ResolverOptions options) : options_(std::move(options)), cache_(options_.answer_cache_bytes()) {
  check_descriptor_limit();
  for (const TrustAnchor& anchor : options_.anchors) {
    if (contains(options_.unsigned_zones, anchor.record.owner))
      throw input_error("--unsigned-zone: {} has a trust anchor; leave out one of the two", anchor.record.owner.text());
  }
  if (options_.archive) {
    replay_.emplace(options_, options_.servers.list.at(0).endpoint.value(), options_.context_cache_bytes());
  } else if (!options_.answer_from_memory) {
    network_ = std::make_unique<Network>(options_);
    for (std::size_t part = 0; part < options_.validator_count; ++part) validator(part, 0);
  }
}

Resolver::~Resolver() = default;

Validator& Resolver::validator(std::size_t part, std::size_t first_server) {
  const std::lock_guard lock(mutex_);
  std::unique_ptr<Validator>& current = validators_[{part, first_server}];
  if (!current) current = std::make_unique<Validator>(*network_, options_, first_server);
  return *current;
}

/// A name always goes to the same validator, and so to the same cache. Otherwise one lookup could see a revocation, and
/// the next an older answer without it.
std::size_t Resolver::part_of(const Question& question) const {
  return std::hash<Name>()(question.name) % options_.validator_count;
}

UnboundResult Resolver::validated(const Question& question, std::size_t part, const Deadline& deadline) {
  if (replay_) {
    if (auto result = replay_->resolve(question, deadline)) return std::move(*result);
    throw local_failure("timed out: nothing from {} within {}", options_.source(), deadline.describe());
  }
  UnboundResult first = validator(part, 0).resolve(question, deadline);
  // A server that strips or damages DNSSEC records must not spoil what the next one can prove.
  for (std::size_t next = 1; first.why_bogus && next < options_.servers.list.size(); ++next) {
    try {
      UnboundResult result = validator(part, next).resolve(question, deadline.share(deadline.remaining() * 3 / 4));
      if (result.is_good()) return result;
    } catch (const Error&) {
      break;  // no later server answers either
    }
  }
  return first;
}

void Resolver::prefetch(const std::vector<Question>& questions, const std::optional<Name>& domain) {
  if (!network_) return;
  std::vector<Question> keys;
  if (const auto anchor = domain ? anchor_for(*domain) : std::nullopt) {
    constexpr std::ptrdiff_t max_zones = 6;  // a reverse name has dozens of ancestors, and few of them are zones
    const std::vector<Name> ancestry = domain->ancestry();
    const auto top = std::find(ancestry.rbegin(), ancestry.rend(), *anchor);
    for (auto name = top; name != ancestry.rend() && name - top < max_zones; ++name) {
      if (name != top) keys.push_back({*name, RrType::ds});
      keys.push_back({*name, RrType::dnskey});
    }
  }
  // Every validator needs the keys. Equal questions that are on their way at the same time are sent only once.
  for (std::size_t part = 0; part < options_.validator_count; ++part) {
    std::vector<Question> wanted;
    std::ranges::copy_if(questions, std::back_inserter(wanted),
                         [&](const Question& asked) { return part_of(asked) == part; });
    append(wanted, keys);
    validator(part, 0).prefetch(std::move(wanted));
  }
}

std::vector<IpAddress> Resolver::addresses_of(const Name& host, const Deadline& deadline) {
  prefetch({{host, RrType::aaaa}}, host);
  std::vector<IpAddress> addresses;
  std::optional<std::string> problem;
  for (const RrType type : {RrType::a, RrType::aaaa}) {
    // Some resolvers never answer for AAAA, which must not cost all the time once there is an address.
    const Answer answer = ask({host, type}, addresses.empty() ? deadline : deadline.share(deadline.remaining() / 8));
    if (answer.security == Security::bogus) throw Error(ExitCode::bogus, answer.summary());
    if (!problem || answer.failed) problem = answer.summary();
    for (const Record& record : answer.records) {
      if (const auto address = IpAddress::from_bytes(record.rdata)) addresses.push_back(*address);
    }
  }
  if (addresses.empty()) throw remote_failure("its host has no address: {}", problem.value_or(""));
  return addresses;
}

Answer Resolver::ask(const Question& question, const Deadline& deadline) {
  if (options_.answer_from_memory) return options_.answer_from_memory(question);
  const std::size_t part = part_of(question);
  Answer answer = resolve(question, part, deadline);
  if (answer.usable()) describe_chain_of_trust(answer, part, deadline);
  if (!answer.usable() || answer.security != Security::insecure) return answer;
  for (const Name& name : with_alias_targets(question.name, answer.evidence)) {
    const auto anchor = anchor_for(name);
    if (auto fault = anchor ? anchor_fault(*anchor, deadline) : std::nullopt)
      return {question, true, answer.security, std::move(*fault)};
  }
  return answer;
}

std::shared_ptr<const Answer> Resolver::ask_shared(const Question& question, const Deadline& deadline) {
  // After this time libunbound is asked again, and its own cache holds the answer for the rest of the TTL.
  constexpr Seconds longest_lifetime(5);
  if (auto known = cache_.find<Answer>(question.key())) return known;
  auto answer = std::make_shared<const Answer>(ask(question, deadline));
  // libunbound has capped the TTLs at the expiration of the RRSIGs.
  if (answer->usable())
    cache_.keep(question.key(), *answer, answer->memory_size(),
                std::min(cache_lifetime(answer->evidence), longest_lifetime));
  return answer;
}

/// The TTLs of the keys do not count, because a resolver keeps a validated answer for that answer's own TTL.
void Resolver::describe_chain_of_trust(Answer& answer, std::size_t part, const Deadline& deadline) {
  const Time time = now();
  ChainOfTrust chain{std::min(time + smallest_ttl(answer), first_signature_expiry(answer, time))};
  for (const Name& zone : signers_of(answer)) chain.add(chain_of_trust(zone, part, deadline));
  answer.expires = chain.expires;
  answer.weakness = std::move(chain.weakness);
}

/// Follows the keys of `zone` up to the trust anchor. libunbound has just used them, so it answers from its cache.
Resolver::ChainOfTrust Resolver::chain_of_trust(const Name& zone, std::size_t part, const Deadline& deadline) {
  const std::string key = Question{zone, RrType::dnskey}.key();
  if (const auto known = cache_.find<ChainOfTrust>(key)) return *known;
  std::vector<Record> anchors;
  for (const TrustAnchor& anchor : options_.anchors) {
    if (anchor.record.owner == zone) anchors.push_back(anchor.record);
  }
  ChainOfTrust chain{Time::max(), weakness_of(anchors)};
  Seconds lifetime = std::chrono::hours(1);
  for (const RrType type : {RrType::dnskey, RrType::ds}) {
    if (type == RrType::ds && anchor_for(zone).value_or(zone) == zone) break;
    const Answer keys = resolve({zone, type}, part, deadline.share(deadline.remaining() / 2));
    if (!keys.usable()) return {now()};
    chain.add({first_signature_expiry(keys, now()), weakness_of(keys.records)});
    lifetime = std::min(lifetime, smallest_ttl(keys));
    for (const Name& parent : signers_of(keys)) {
      if (!parent.is_within(zone) && zone.is_within(parent)) chain.add(chain_of_trust(parent, part, deadline));
    }
  }
  cache_.keep(key, chain, chain.weakness.size(), std::min(chain.expires, now() + lifetime) - now());
  return chain;
}

bool Resolver::is_broken() const {
  return replay_ ? replay_->is_broken() : network_ && network_->loop().has_lost_work();
}

Answer Resolver::resolve(const Question& question, std::size_t part, const Deadline& deadline) {
  Answer answer{question, false, validates() ? Security::insecure : Security::off};
  try {
    read_result(validated(question, part, deadline), options_, answer);
  } catch (const Error& error) {
    answer.failed = has_failure_ = true;
    answer.problem = error.what();
    answer.records.clear();
  }
  if (answer.security == Security::bogus) answer.problem = explain(answer.problem, deadline);
  return answer;
}

/// libunbound mentions an anchor whenever it has just loaded one, even a good one. So the anchor's own keys are
/// checked.
std::string Resolver::explain(const std::string& why_bogus, const Deadline& deadline) {
  try {
    if (const auto zone = mentioned_anchor(why_bogus, options_)) {
      const Question question{*zone, RrType::dnskey};
      const UnboundResult keys = validated(question, part_of(question), deadline.share(deadline.remaining() / 2));
      if (!keys.is_good()) return explain_bogus_anchor(keys.why_bogus.value_or(why_bogus), *zone, options_);
    }
  } catch (const Error&) {
    return explain_bogus(why_bogus, options_);  // nothing is known against the anchor
  }
  return explain_bogus(why_bogus, options_);
}

/// Checks that libunbound uses `anchor`. It drops an anchor whose algorithm or digest it does not support, says so only
/// in its log, and treats every name below as insecure. A DNSKEY query at the anchor reveals this, and is answered from
/// the cache if the anchor is in use. Throws if the anchor was dropped, and returns a message if the query fails.
std::optional<std::string> Resolver::anchor_fault(const Name& anchor, const Deadline& deadline) {
  std::unique_lock lock(mutex_);
  if (contains(anchors_in_use_, anchor)) return std::nullopt;
  lock.unlock();
  const Question question{anchor, RrType::dnskey};
  const Answer keys = resolve(question, part_of(question), deadline);
  if (!keys.usable()) return keys.summary();
  if (keys.security != Security::secure) {
    throw input_error(
        "--trust-anchor: libunbound lacks the algorithm or digest of every anchor for {}, so nothing there would be "
        "validated; check its numbers, or leave it out",
        anchor.text());
  }
  lock.lock();
  add_once(anchors_in_use_, anchor);
  return std::nullopt;
}

std::optional<Name> Resolver::anchor_for(const Name& name) const {
  std::optional<Name> lowest;
  for (const TrustAnchor& anchor : options_.anchors) {
    const Name& zone = anchor.record.owner;
    if (name.is_within(zone) && (!lowest || zone.is_within(*lowest))) lowest = zone;
  }
  const auto cuts_chain = [&](const Name& zone) { return lowest && name.is_within(zone) && zone.is_within(*lowest); };
  return std::ranges::any_of(options_.unsigned_zones, cuts_chain) ? std::nullopt : lowest;
}

}  // namespace certdir
