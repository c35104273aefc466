#include "serve/verdict_service.hpp"

#include <future>

#include "base/limits.hpp"
#include "lookup/domain_rules.hpp"
#include "lookup/settings.hpp"
#include "lookup/state/state_file.hpp"

namespace certdir {
namespace {

/// The revision is part of the key, so a verdict from before a change is never found after it.
std::string verdict_key(Protocol protocol, const Request& request, std::optional<std::uint64_t> revision) {
  Json parts = Json::array();
  parts.push(static_cast<int>(protocol))
      .push(revision)
      .push(request.kind)
      .push(request.purpose)
      .push(request.best)
      .push(request.timeout)
      .push(request.mistake)
      .push(request.former_key.value_or(Fingerprint()).hex());
  return parts.line() + request.identity;
}

/// A request with a mistake gets the root and the usual time, and its lookup then reports the mistake.
LookupQueue::Job job_for(const Request& request, std::string key, Milliseconds timeout) {
  Name domain;
  try {
    if (request.timeout) timeout = parse_timeout(*request.timeout);
    domain = domain_of(parse_identity(request.identity));
  } catch (const Error&) {
    domain = {};
  }
  return {std::move(key), std::move(domain), request.start.value() + timeout, {}};
}

}  // namespace

VerdictService::VerdictService(const Settings& settings, Activity& activity) : activity_(activity) { reload(settings); }

void VerdictService::reload(const Settings& settings) {
  Settings for_client = settings;
  // Nobody sees the warnings with which `try` accepts a certificate whose CRL cannot be read.
  if (!settings.has("revocation")) for_client.add("revocation", "strict");
  const std::size_t cache_bytes = read_cache_size(settings), for_verdicts = cache_bytes / 4;
  for_client.replace({{"cache-size", {std::to_string(std::max(cache_bytes - for_verdicts, limits::mebibyte))}}});

  const std::shared_ptr<Generation> earlier = current();
  auto next = std::make_shared<Generation>();
  next->number = earlier ? earlier->number + 1 : 0;
  next->client = value_or_throw(Client::open(for_client, {.on_message = activity_.log_callback()}));
  next->timeout = read_policy(for_client).timeout;
  next->verdicts = std::make_unique<VerdictCache>(for_verdicts);
  next->served_keys = next->client->state_file();
  if (!next->served_keys)
    next->served_keys = earlier && !earlier->client->state_file() ? earlier->served_keys : StateFile::in_memory();
  // A reload shares its connection with the lookups that are running, and must not hold them up.
  if (!earlier) StateStore(next->served_keys, no_decoded_crls_, Deadline(next->timeout)).check_integrity();
  const std::lock_guard lock(mutex_);
  current_ = std::move(next);
}

std::shared_ptr<VerdictService::Generation> VerdictService::current() const {
  const std::lock_guard lock(mutex_);
  return current_;
}

StateStore VerdictService::served_keys() {
  const std::shared_ptr<Generation> generation = current();
  return {generation->served_keys, no_decoded_crls_, Deadline(generation->timeout)};
}

SharedVerdict VerdictService::find_or_start(const Caller& caller, Request request, LookupQueue::OnVerdict on_verdict,
                                            LookupQueue::Ticket& ticket) {
  const Protocol protocol = caller.protocol;
  const std::shared_ptr<Generation> generation = current();
  const std::optional<std::uint64_t> revision = generation->client->revision(request.identity);
  std::string key = verdict_key(protocol, request, revision);
  if (SharedVerdict known = generation->verdicts->find(key)) {
    activity_.note_verdict(protocol, *known, true);
    return known;
  }
  request.id.reset();
  request.start = Deadline::Clock::now();
  LookupQueue::Job job = job_for(request, std::to_string(generation->number) + key, generation->timeout);
  job.run = [this, generation, protocol, request = std::move(request),
             kept_as = revision ? std::optional(std::move(key)) : std::nullopt](std::stop_token cancellation) mutable {
    request.cancellation = std::move(cancellation);
    return run_lookup(*generation, protocol, request, kept_as);
  };
  ticket = queue_.submit(std::move(job), caller.share,
                         [this, protocol, on_verdict = std::move(on_verdict)](const SharedVerdict& verdict) {
                           if (verdict) activity_.note_verdict(protocol, *verdict, false);
                           on_verdict(verdict);
                         });
  return nullptr;
}

SharedVerdict VerdictService::await(const Caller& caller, const Request& request) {
  const auto promise = std::make_shared<std::promise<SharedVerdict>>();
  std::future<SharedVerdict> future = promise->get_future();
  LookupQueue::Ticket ticket;
  const auto fulfil = [promise](SharedVerdict verdict) { promise->set_value(std::move(verdict)); };
  if (SharedVerdict known = find_or_start(caller, request, fulfil, ticket)) return known;
  while (future.wait_for(Milliseconds(100)) != std::future_status::ready) {
    if (caller.has_hung_up()) return nullptr;
  }
  return future.get();
}

SharedVerdict VerdictService::run_lookup(Generation& generation, Protocol protocol, const Request& request,
                                         const std::optional<std::string>& key) noexcept {
  ++activity_.lookups_in_flight;
  SharedVerdict verdict;
  try {
    Report report = generation.client->look_up(request);
    verdict = std::make_shared<const Verdict>(Verdict::of(protocol, report));
    const bool had_change = std::exchange(report.change, {}).has_value();  // it is news only once
    if (key && report.valid_until) {
      generation.verdicts->keep(*key, had_change ? Verdict::of(protocol, report) : *verdict,
                                *report.valid_until - report.as_of.value_or(system_time() + Seconds(1)));
    }
  } catch (const std::exception&) {
    // Memory has run out. Those who wait get the verdict if there is one, and otherwise learn of the overload.
  }
  --activity_.lookups_in_flight;
  return verdict;
}

}  // namespace certdir
