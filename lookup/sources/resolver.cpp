#include "lookup/sources/resolver.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "lookup/sources/bogus_reason.hpp"

namespace certdir {
namespace {

/// An authoritative server answers a query for a child zone with a referral, which says nothing about the name.
bool is_referral(const Message& message) {
  const auto has = [&](RrType type) { return std::ranges::count(message.authority, type, &Record::type) > 0; };
  return message.rcode == Rcode::no_error && has(RrType::ns) && !has(RrType::soa);
}

void check_complete(const Message& message, const ResolverOptions& options) {
  if (message.rcode != Rcode::no_error && message.rcode != Rcode::name_error) {
    // libunbound also reports SERVFAIL when the server answered REFUSED, or when it hit one of its own limits.
    throw options.archive ? failure("{} does not hold it, nor a proof that it does not exist", options.source())
                          : failure("{} failed or refused; check that it runs and serves this name", options.source());
  }
  // libunbound drops an RRset that does not fit in its own message, and still calls the rest secure. An attacker could
  // pad an answer with an invalid RRSIG to cause that, and the result would look like a proof of absence.
  if (message.truncated) throw failure("the answer is over 65,535 bytes; publish less at this name, or by URL");
}

void read_result(UnboundResult result, const ResolverOptions& options, Answer& answer) {
  Message& message = result.message;
  answer.evidence = message.answers;
  append(answer.evidence, message.authority);
  if (result.why_bogus) {
    answer.security = Security::bogus;
    answer.problem = explain_bogus(*result.why_bogus, options);
    return;
  }
  check_complete(message, options);
  const Name owner = answer.question.type == RrType::cname ? answer.question.name
                                                           : answer.alias_target().value_or(answer.question.name);
  for (Record& record : message.answers) {
    if (record.type == answer.question.type && record.owner == owner) answer.records.push_back(std::move(record));
  }
  if (answer.records.empty() && is_referral(message)) {
    throw failure("{} only refers to another zone's servers; give one of those, or a resolver, with --server",
                  options.source());
  }
  std::ranges::sort(answer.records, {}, [](const Record& record) { return as_text(record.rdata); });
  if (result.secure) answer.security = Security::secure;
}

}  // namespace

Answer Resolver::ask(const Question& question, const Deadline& deadline) {
  Answer answer = resolve(question, deadline);
  if (!answer.usable() || answer.security != Security::insecure) return answer;
  std::vector<Name> names{question.name};
  for (const Record& record : answer.evidence) {
    if (record.type == RrType::cname) names.push_back(record.target());
  }
  for (const Name& name : names) {
    const auto anchor = anchor_for(name);
    if (auto fault = anchor ? anchor_fault(*anchor, deadline) : std::nullopt)
      return {question, true, answer.security, std::move(*fault)};
  }
  return answer;
}

Answer Resolver::resolve(const Question& question, const Deadline& deadline) {
  Answer answer{question, false, validates() ? Security::insecure : Security::off};
  try {
    auto result = unbound_.resolve(question, deadline);
    if (!result) throw failure("timed out: nothing from {} within {}", options_.source(), deadline.describe());
    read_result(std::move(*result), options_, answer);
  } catch (const Error& error) {
    answer.failed = true;
    answer.problem = error.what();
    answer.records.clear();
  }
  return answer;
}

/// Checks that libunbound uses `anchor`. It drops an anchor whose algorithm or digest it does not support, says so only
/// in its log, and treats every name below as insecure. A DNSKEY query at the anchor reveals this, and is answered from
/// the cache if the anchor is in use. Throws if the anchor was dropped, and returns a message if the query fails.
std::optional<std::string> Resolver::anchor_fault(const Name& anchor, const Deadline& deadline) {
  std::unique_lock lock(mutex_);
  if (contains(anchors_in_use_, anchor)) return std::nullopt;
  lock.unlock();
  const Answer keys = resolve({anchor, RrType::dnskey}, deadline);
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
  for (const Record& anchor : options_.anchors) {
    if (name.is_within(anchor.owner) && (!lowest || anchor.owner.is_within(*lowest))) lowest = anchor.owner;
  }
  return lowest;
}

}  // namespace certdir
