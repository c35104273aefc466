#include "serve/verdict_service.hpp"

#include <future>

#include "base/limits.hpp"
#include "base/system/threads.hpp"
#include "lookup/settings.hpp"
#include "serve/limits.hpp"

namespace certdir {
namespace {

std::size_t memory_of(const Report& report) {
  constexpr std::size_t room_for_text = 2048;
  std::size_t bytes = room_for_text + 4 * report.identity.size();
  for (const Object& object : report.openpgp_evidence) bytes += memory_size(object);
  for (const Result& result : report.results) {
    bytes += room_for_text + memory_size(result.object);
    for (const ChainLink& link : result.chain) bytes += memory_size(link.certificate);
  }
  return bytes;
}

/// The revision is part of the key, so a verdict from before a change is never found after it.
std::string verdict_key(const Request& request, std::optional<std::uint64_t> revision) {
  Json parts = Json::array();
  parts.push(revision)
      .push(request.kind)
      .push(request.purpose)
      .push(request.best)
      .push(request.timeout)
      .push(request.mistake)
      .push(request.former_key.value_or(Fingerprint()).hex());
  return parts.line() + request.identity;
}

}  // namespace

WorkerPool::~WorkerPool() {
  {
    const std::lock_guard lock(mutex_);
    is_stopping_ = true;
  }
  has_work_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

bool WorkerPool::try_run(std::function<void()> work) {
  const std::lock_guard lock(mutex_);
  if (unfinished_ == most_threads_) return false;
  threads_.reserve(most_threads_);
  if (unfinished_ == threads_.size()) threads_.push_back(start_thread([this] { serve(); }));
  waiting_.push_back(std::move(work));
  ++unfinished_;
  has_work_.notify_one();
  return true;
}

void WorkerPool::serve() {
  for (std::unique_lock lock(mutex_);; --unfinished_) {
    has_work_.wait(lock, [this] { return is_stopping_ || !waiting_.empty(); });
    if (waiting_.empty()) return;
    std::function<void()> work = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    std::exchange(work, {})();
    lock.lock();
  }
}

VerdictService::VerdictService(const Settings& settings, Log::Callback on_message, Activity& activity)
    : on_message_(std::move(on_message)), activity_(activity), pool_(serve_limits::lookups_in_flight) {
  reload(settings);
}

void VerdictService::reload(const Settings& settings) {
  Settings for_client = settings;
  // Nobody sees the warnings with which `try` accepts a certificate whose CRL cannot be read.
  if (!settings.has("revocation")) for_client.add("revocation", "strict");
  const std::size_t cache_bytes = read_cache_size(settings), for_verdicts = cache_bytes / 8;
  for_client.replace({{"cache-size", {std::to_string(std::max(cache_bytes - for_verdicts, limits::mebibyte))}}});

  auto next = std::make_shared<Generation>();
  next->client = value_or_throw(Client::open(for_client, {.on_message = on_message_}));
  next->verdicts = std::make_unique<Cache>(for_verdicts);
  next->has_state = settings.has("state");
  const std::shared_ptr<Generation> earlier = current();
  const bool keeps_memory = earlier && !earlier->has_state && !next->has_state;
  next->served_keys = keeps_memory ? earlier->served_keys : std::make_shared<StateStore>(settings.value("state"), 0);
  next->served_keys->check_integrity();
  const std::lock_guard lock(mutex_);
  current_ = std::move(next);
}

std::shared_ptr<VerdictService::Generation> VerdictService::current() const {
  const std::lock_guard lock(mutex_);
  return current_;
}

SharedReport VerdictService::find_or_start(std::string_view protocol, const Request& request, OnVerdict on_verdict) {
  const std::shared_ptr<Generation> generation = current();
  const std::optional<std::uint64_t> revision = generation->client->revision(request.identity);
  const std::string key = verdict_key(request, revision);
  // The cache's clock stands still while the machine sleeps, so the time on the wall is checked too.
  if (SharedReport known = generation->verdicts->find<Report>(key);
      known && known->as_of.value_or(system_time()) < known->valid_until) {
    activity_.note_verdict(protocol, *known, true);
    return known;
  }
  std::unique_lock lock(mutex_);
  if (const auto running = generation->in_flight.find(key); running != generation->in_flight.end()) {
    running->second.push_back({protocol, std::move(on_verdict)});
    return nullptr;
  }
  // The lookup cannot end before the lock is released, and so finds its entry.
  std::map<std::string, std::vector<Waiter>> entry{{key, {{protocol, on_verdict}}}};
  if (pool_.try_run([this, generation, request, key, revision] {
        run_lookup(*generation, request, key, revision.has_value());
      })) {
    generation->in_flight.merge(entry);
  } else {
    lock.unlock();
    on_verdict(nullptr);
  }
  return nullptr;
}

SharedReport VerdictService::await(std::string_view protocol, const Request& request) {
  const auto verdict = std::make_shared<std::promise<SharedReport>>();
  std::future<SharedReport> future = verdict->get_future();
  const SharedReport known =
      find_or_start(protocol, request, [verdict](SharedReport report) { verdict->set_value(std::move(report)); });
  return known ? known : future.get();
}

void VerdictService::run_lookup(Generation& generation, const Request& request, const std::string& key,
                                bool may_keep) noexcept {
  ++activity_.lookups_in_flight;
  SharedReport report;
  try {
    report = std::make_shared<const Report>(generation.client->look_up(request));
    if (may_keep && report->valid_until) {
      Report kept = *report;
      kept.change.reset();  // it is news only once
      generation.verdicts->keep(key, std::move(kept), memory_of(*report),
                                *report->valid_until - report->as_of.value_or(system_time()));
    }
  } catch (const std::bad_alloc&) {
    // Those who wait get the verdict if there is one, and otherwise learn that the service is overloaded.
  }
  --activity_.lookups_in_flight;
  std::unique_lock lock(mutex_);
  const auto entry = generation.in_flight.extract(key);
  lock.unlock();
  for (const Waiter& waiter : entry.mapped()) {
    try {
      if (report) activity_.note_verdict(waiter.protocol, *report, false);
    } catch (const std::bad_alloc&) {
      // The answer matters more than its count.
    }
    waiter.on_verdict(report);
  }
}

}  // namespace certdir
