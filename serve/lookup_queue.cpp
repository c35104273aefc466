#include "serve/lookup_queue.hpp"

#include <algorithm>

#include "base/system/threads.hpp"
#include "base/text.hpp"
#include "serve/limits.hpp"

namespace certdir {
namespace {

/// Returns the names and weights of a domain's shares. One is for the domain alone. The others are for it and for each
/// domain above it together with their subdomains, since a silent server answers for none of those either. A higher
/// domain gets more, so that one silent subdomain leaves room for its siblings.
std::vector<std::pair<std::string, std::size_t>> shares_of(const Name& domain) {
  constexpr std::size_t deepest = 4;
  std::vector<std::pair<std::string, std::size_t>> shares{{"@" + to_lower(domain.text()), deepest * deepest}};
  for (Name above = domain; !above.is_root(); above = above.parent()) {
    const std::size_t depth = above.labels().size();
    if (depth <= deepest) shares.emplace_back(to_lower(above.text()), depth * depth);
  }
  return shares;
}

}  // namespace

struct LookupQueue::QueuedLookup {
  enum class State { waiting, running, ended };

  Job job;
  State state = State::waiting;
  std::list<Waiter> waiters = {};
  std::stop_source cancellation = {};
  std::map<std::string, std::shared_ptr<LookupShare>> domain_shares = {};
  /// The connection that the running lookup counts against.
  std::shared_ptr<LookupShare> connection = {};
  std::list<SharedLookup>::iterator place = {};
};

LookupQueue::LookupQueue() {
  threads_.reserve(serve_limits::lookups_in_flight);
  threads_.push_back(start_thread([this] { work(); }));
}

LookupQueue::~LookupQueue() {
  {
    const std::lock_guard lock(mutex_);
    is_stopping_ = true;
  }
  has_work_.notify_all();
  has_waiting_.notify_all();
  for (std::thread& thread : threads_) thread.join();
  if (timekeeper_.joinable()) timekeeper_.join();
}

LookupQueue::Ticket LookupQueue::submit(Job job, const std::shared_ptr<LookupShare>& connection,
                                        const OnVerdict& on_verdict) {
  std::unique_lock lock(mutex_);
  const auto known = by_key_.find(job.key);
  const SharedLookup lookup = known != by_key_.end() ? known->second : add_lookup(std::move(job));
  const auto waiter = lookup->waiters.insert(lookup->waiters.end(), {connection, on_verdict});
  const bool must_wait = lookup->state == QueuedLookup::State::waiting && !try_to_start(lookup);
  const bool is_overloaded = must_wait && (!has_room_to_wait(*lookup) || running_ == serve_limits::lookups_in_flight);
  if (must_wait) {
    if (!timekeeper_.joinable()) timekeeper_ = start_thread([this] { watch_due_times(); });
    has_waiting_.notify_one();
  }
  lock.unlock();
  if (!is_overloaded) return Ticket([this, lookup, waiter] { withdraw(lookup, waiter); });
  withdraw(lookup, waiter);
  on_verdict(nullptr);
  return {};
}

LookupQueue::SharedLookup LookupQueue::add_lookup(Job job) {
  auto lookup = std::make_shared<QueuedLookup>(QueuedLookup{std::move(job)});
  for (const auto& [name, weight] : shares_of(lookup->job.domain)) {
    std::shared_ptr<LookupShare>& share = domain_shares_[name];
    if (!share) share = std::make_shared<LookupShare>(LookupShare{weight});
    lookup->domain_shares.emplace(name, share);
  }
  std::list<SharedLookup> entry{lookup};
  by_key_.emplace(lookup->job.key, lookup);
  lookup->place = entry.begin();
  waiting_.splice(waiting_.end(), entry);
  return lookup;
}

/// The places for waiting are shared among the domains as those for running are.
bool LookupQueue::has_room_to_wait(const QueuedLookup& lookup) const {
  const std::size_t free_places =
      serve_limits::waiting_lookups - std::min(waiting_.size(), serve_limits::waiting_lookups);
  // Each lookup of a domain is an owner of that domain's shares.
  return free_places > 0 && std::ranges::all_of(lookup.domain_shares, [&](const auto& entry) {
           return entry.second.use_count() * entry.second->weight < 4 * free_places;
         });
}

bool LookupQueue::try_to_start(const SharedLookup& lookup) {
  const std::size_t free_places = serve_limits::lookups_in_flight - running_;
  const auto has_room = [&](const std::shared_ptr<LookupShare>& share) {
    return share->running * share->weight < 4 * free_places;
  };
  if (lookup->job.due <= Deadline::Clock::now()) {
    if (!has_room(overdue_)) return false;
    lookup->connection = overdue_;
  } else {
    const auto waiter = std::ranges::find_if(lookup->waiters, has_room, &Waiter::connection);
    if (waiter == lookup->waiters.end() ||
        !std::ranges::all_of(lookup->domain_shares, [&](const auto& entry) { return has_room(entry.second); }))
      return false;
    lookup->connection = waiter->connection;
  }
  lookup->state = QueuedLookup::State::running;
  ++lookup->connection->running;
  for (const auto& [name, share] : lookup->domain_shares) ++share->running;
  started_.splice(started_.end(), waiting_, lookup->place);
  has_work_.notify_one();
  try {
    if (++running_ > threads_.size() && !is_stopping_) threads_.push_back(start_thread([this] { work(); }));
  } catch (const std::exception&) {
    // One of the threads that exist takes it later.
  }
  return true;
}

void LookupQueue::start_waiting_lookups() {
  for (auto next = waiting_.begin(); next != waiting_.end();) try_to_start(*next++);
}

void LookupQueue::close_to_newcomers(const SharedLookup& lookup) {
  if (const auto entry = by_key_.find(lookup->job.key); entry != by_key_.end() && entry->second == lookup)
    by_key_.erase(entry);
}

void LookupQueue::release_shares(QueuedLookup& lookup) {
  const bool was_running = std::exchange(lookup.state, QueuedLookup::State::ended) == QueuedLookup::State::running;
  if (was_running) {
    --running_;
    --lookup.connection->running;
  }
  for (const auto& [name, share] : std::exchange(lookup.domain_shares, {})) {
    if (was_running) --share->running;
    // The two owners are the map and this lookup.
    if (share.use_count() == 2) domain_shares_.erase(name);
  }
}

void LookupQueue::withdraw(const SharedLookup& lookup, std::list<Waiter>::iterator waiter) {
  const std::lock_guard lock(mutex_);
  if (lookup->state == QueuedLookup::State::ended) return;
  lookup->waiters.erase(waiter);
  if (!lookup->waiters.empty()) return;
  close_to_newcomers(lookup);
  lookup->cancellation.request_stop();
  if (lookup->state != QueuedLookup::State::waiting) return;
  waiting_.erase(lookup->place);
  release_shares(*lookup);
}

void LookupQueue::work() {
  for (std::unique_lock lock(mutex_);; lock.lock()) {
    has_work_.wait(lock, [this] { return is_stopping_ || !started_.empty(); });
    if (started_.empty()) return;
    const SharedLookup lookup = std::move(started_.front());
    started_.pop_front();
    lock.unlock();
    const SharedVerdict verdict = std::exchange(lookup->job.run, {})(lookup->cancellation.get_token());
    lock.lock();
    close_to_newcomers(lookup);
    release_shares(*lookup);
    const std::list<Waiter> waiters = std::move(lookup->waiters);
    start_waiting_lookups();
    lock.unlock();
    for (const Waiter& waiter : waiters) waiter.on_verdict(verdict);
  }
}

void LookupQueue::watch_due_times() {
  for (std::unique_lock lock(mutex_); !is_stopping_; start_waiting_lookups()) {
    has_waiting_.wait(lock, [this] { return is_stopping_ || !waiting_.empty(); });
    has_waiting_.wait_for(lock, Milliseconds(100), [this] { return is_stopping_; });
  }
}

}  // namespace certdir
