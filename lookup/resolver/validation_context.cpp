#include "lookup/resolver/validation_context.hpp"

#include <algorithm>

#include <future>

#include "base/error.hpp"
#include "lookup/resolver/answer.hpp"
#include "lookup/resolver/bogus_reason.hpp"

namespace certdir {
namespace {

/// A note that libunbound's cache probably answers a question. If it does not, the relay is asked after all.
struct KnownToUnbound {};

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
      missing.failure ? missing.failure->text
                      : fmt::format("timed out at {}: {} did not answer", deadline.describe(), options.source());
  if (!is_for_keys(missing.question)) return fmt::format("{}: {}", missing.question.text(), cause);
  const bool lacks_root = missing.question.name.is_root() && missing.failure && !missing.failure->is_local();
  return fmt::format("the keys to validate it could not be fetched: {}: {}{}", missing.question.text(), cause,
                     lacks_root ? ". " + explain_missing_root(options) : "");
}

}  // namespace

ValidationContext::ValidationContext(Network& network, const ResolverOptions& options, std::size_t first_server)
    : ValidationContext(network, options, first_server, LoopbackSocket()) {}

ValidationContext::ValidationContext(Network& network, const ResolverOptions& options, std::size_t first_server,
                                     LoopbackSocket socket)
    : network_(network),
      options_(options),
      cache_(options.context_cache_bytes() / 4),
      unbound_(options, socket.endpoint(), options.context_cache_bytes() - cache_.max_bytes()),
      relay_(network, cache_, {std::move(socket), unbound_.ports(), first_server, options.timeout}) {}

UnboundResult ValidationContext::resolve(const Question& question, const Deadline& deadline) {
  relay_.allow_until(deadline);
  const Unbound::Query query(unbound_, question);
  const bool needs_reply = !is_cached(question) && !is_never_asked(question.name);
  if (!needs_reply) query.start();
  std::optional<UnboundResult> result =
      needs_reply ? fetch_and_validate(query, question, deadline) : query.wait(deadline, &network_.loop());
  if (result && result->is_good()) {
    if (needs_reply) note_cached(question, lifetime_of(result->message));
    return std::move(*result);
  }

  const std::vector<Unanswered> missing = relay_.unanswered_for(question);
  if (result && (missing.empty() || !missing[0].failure)) {
    note_bogus();
    return std::move(*result);
  }
  const std::lock_guard lock(mutex_);
  if (!result) awaits_reply_until_ = Deadline::Clock::now() + options_.timeout;
  for (const Unanswered& needed : missing) {
    if (needed.failure && needed.failure->is_local()) needed.failure->throw_with(explain(needed, options_, deadline));
  }
  if (!missing.empty()) throw remote_failure("{}", explain(missing[0], options_, deadline));
  if (!overdue_) overdue_.emplace(query, Deadline::Clock::now());
  throw local_failure("timed out: its validation did not end within {}", deadline.describe());
}

/// The network's thread hands the reply straight to libunbound, so that this thread is woken only once.
std::optional<UnboundResult> ValidationContext::fetch_and_validate(const Unbound::Query& query,
                                                                   const Question& question, const Deadline& deadline) {
  const auto fetch_failure = std::make_shared<std::promise<std::optional<QueryFailure>>>();
  relay_.fetch(question, deadline, [query, fetch_failure](std::optional<QueryFailure> failure) {
    failure ? query.abandon() : query.start();
    fetch_failure->set_value(std::move(failure));
  });
  if (std::optional<UnboundResult> result = query.wait(deadline, &network_.loop())) return result;
  // The network's thread has the same deadline, and knows what each server did.
  auto reported = fetch_failure->get_future();
  if (reported.wait_for(Seconds(1)) != std::future_status::ready)
    throw local_failure("the resolver's thread did not report within {}", deadline.describe());
  if (const std::optional<QueryFailure> failure = reported.get()) failure->throw_with(failure->text);
  return std::nullopt;
}

bool ValidationContext::may_remember_fault(Milliseconds grace) const {
  const Instant now = Deadline::Clock::now();
  const std::lock_guard lock(mutex_);
  return relay_.has_reported_failure() || now < awaits_reply_until_ ||
         (now >= first_bogus_ + grace && now < remembers_bogus_until_);
}

bool ValidationContext::is_broken() {
  constexpr Seconds longest_validation(1);
  const std::lock_guard lock(mutex_);
  if (overdue_ && overdue_->first.has_ended()) overdue_.reset();
  return unbound_.is_broken() || (overdue_ && Deadline::Clock::now() > overdue_->second + longest_validation);
}

void ValidationContext::note_bogus() {
  const Instant now = Deadline::Clock::now();
  const std::lock_guard lock(mutex_);
  if (now >= remembers_bogus_until_) first_bogus_ = now;
  remembers_bogus_until_ = now + unbound_memory_of_faults;
}

void ValidationContext::prefetch(std::vector<Question> questions) {
  std::erase_if(questions,
                [this](const Question& question) { return is_cached(question) || is_never_asked(question.name); });
  // libunbound keeps keys in its own cache, and asks again by itself when they have expired.
  for (const Question& question : questions) {
    if (is_for_keys(question)) note_cached(question, std::chrono::hours(1));
  }
  relay_.prefetch(std::move(questions));
}

bool ValidationContext::is_cached(const Question& question) {
  return cache_.find<KnownToUnbound>(question.key()) != nullptr;
}

void ValidationContext::note_cached(const Question& question, Seconds lifetime) {
  cache_.keep(question.key(), KnownToUnbound(), 0, lifetime);
}

}  // namespace certdir
