#include "lookup/resolver/validator.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/handover.hpp"
#include "lookup/resolver/answer.hpp"
#include "lookup/resolver/bogus_reason.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_remembered = 4096;

bool is_for_keys(const Question& question) { return question.type == RrType::dnskey || question.type == RrType::ds; }

/// libunbound answers for these names itself (RFC 6761 and RFC 7686).
bool is_never_asked(const Name& name) {
  static const Name localhost = Name::parse("localhost"), onion = Name::parse("onion");
  return name.is_within(localhost) || name.is_within(onion);
}

Seconds lifetime_of(const Message& message) {
  if (message.answers.empty() || message.authority.empty())
    return cache_lifetime(message.answers.empty() ? message.authority : message.answers);
  return std::min(cache_lifetime(message.answers), cache_lifetime(message.authority));
}

std::string explain(const Unanswered& missing, const ResolverOptions& options, const Deadline& deadline) {
  const std::string cause =
      !missing.cause.empty() ? missing.cause
                             : fmt::format("timed out at {}: {} did not answer", deadline.describe(), options.source());
  if (!is_for_keys(missing.question)) return fmt::format("{}: {}", missing.question.text(), cause);
  const bool lacks_root = missing.question.name.is_root() && !missing.cause.empty();
  return fmt::format("the keys to validate it could not be fetched: {}: {}{}", missing.question.text(), cause,
                     lacks_root ? ". " + explain_missing_root(options) : "");
}

}  // namespace

Validator::Validator(Network& network, const ResolverOptions& options, std::size_t first_server)
    : options_(options), relay_(network, first_server, options.timeout), unbound_(options, relay_.endpoint()) {}

UnboundResult Validator::resolve(const Question& question, const Deadline& deadline) {
  const bool needs_reply = !is_cached(question) && !is_never_asked(question.name);
  std::optional<UnboundResult> result =
      needs_reply ? fetch_and_validate(question, deadline) : unbound_.resolve(question, deadline);
  const bool is_good = result && !result->why_bogus && result->message.rcode != Rcode::server_failure;
  if (const auto missing = is_good ? std::nullopt : missing_for(question, result))
    throw failure("{}", explain(*missing, options_, deadline));
  if (!result) {
    is_stuck_ = true;
    throw failure("timed out: its validation did not end within {}: {} did not send all the keys", deadline.describe(),
                  options_.source());
  }
  if (result->why_bogus) spoils_at_ = std::min(spoils_at_.load(), Deadline::Clock::now() + Seconds(1));
  if (is_good) note_cached(question, lifetime_of(result->message));
  return std::move(*result);
}

/// The network's thread hands the reply straight to libunbound, so that this thread is woken only once.
std::optional<UnboundResult> Validator::fetch_and_validate(const Question& question, const Deadline& deadline) {
  const Unbound::Query query(unbound_, question);
  const auto fetch_failure = std::make_shared<Handover<std::string>>();
  relay_.fetch(question, deadline, [query, fetch_failure](std::string cause) {
    cause.empty() ? query.start() : query.abandon();
    fetch_failure->put(std::move(cause));
  });
  // The callback uses this validator, so this function must not return or throw before the callback has run.
  std::optional<UnboundResult> result;
  try {
    result = query.wait(deadline);
  } catch (const Error&) {
    fetch_failure->take();
    throw;
  }
  if (const std::string cause = fetch_failure->take(); !cause.empty()) throw failure("{}", cause);
  return result;
}

bool Validator::is_spoilt() const {
  return is_stuck_ || relay_.has_reported_failure() || Deadline::Clock::now() > spoils_at_.load();
}

/// Other lookups share the relay, so only what lies on the way to this answer counts.
std::optional<Unanswered> Validator::missing_for(const Question& question,
                                                 const std::optional<UnboundResult>& result) const {
  const std::vector<Name> names =
      with_alias_targets(question.name, result ? result->message.answers : std::vector<Record>());
  const std::vector<Unanswered> all = relay_.unanswered();
  for (const Unanswered& missing : all) {
    const auto is_below = [&](const Name& name) { return name.is_within(missing.question.name); };
    const bool is_on_the_way =
        is_for_keys(missing.question) ? std::ranges::any_of(names, is_below) : missing.question == question;
    if (is_on_the_way && !(result && missing.cause.empty())) return missing;
  }
  // Without an answer we do not know the targets of its aliases, so any question of the same type may be the one.
  const auto target =
      std::ranges::find(all, question.type, [](const Unanswered& missing) { return missing.question.type; });
  return target != all.end() && !(result && result->why_bogus) ? std::optional(*target) : std::nullopt;
}

void Validator::prefetch(std::vector<Question> questions) {
  std::erase_if(questions,
                [this](const Question& question) { return is_cached(question) || is_never_asked(question.name); });
  // libunbound keeps keys in its own cache, and asks again by itself when they have expired.
  for (const Question& question : questions) {
    if (is_for_keys(question)) note_cached(question, std::chrono::hours(1));
  }
  relay_.prefetch(std::move(questions));
}

bool Validator::is_cached(const Question& question) const {
  const std::lock_guard lock(mutex_);
  const auto known = cached_until_.find(question.key());
  return known != cached_until_.end() && Deadline::Clock::now() < known->second;
}

void Validator::note_cached(const Question& question, Seconds lifetime) {
  const std::lock_guard lock(mutex_);
  if (cached_until_.size() == max_remembered) cached_until_.clear();
  cached_until_[question.key()] = Deadline::Clock::now() + lifetime;
}

}  // namespace certdir
