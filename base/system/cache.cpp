#include "base/system/cache.hpp"

namespace certdir {

Cache::AnyValue Cache::get(const Key& key, const Deadline& deadline, const std::function<Entry<void>()>& make) {
  std::unique_lock lock(mutex_);
  if (AnyValue known = find_locked(key)) return known;
  while (in_making_.contains(key)) {
    const std::shared_ptr<AnyValue> awaited = in_making_.at(key);
    made_.wait_for(lock, deadline.until_next_check());
    if (*awaited) return *awaited;
    if (AnyValue known = find_locked(key)) return known;  // that attempt failed, and a later one has ended too
    deadline.check();
  }
  const auto making = in_making_.emplace(key, std::make_shared<AnyValue>()).first;
  const auto finish = [&](AnyValue value) {
    lock.lock();
    *making->second = std::move(value);
    in_making_.erase(making);
    made_.notify_all();
  };
  lock.unlock();
  Entry<void> entry{};
  try {
    entry = make();
  } catch (...) {
    finish(nullptr);
    throw;
  }
  finish(entry.value);
  keep_locked(key, entry);
  return entry.value;
}

Cache::AnyValue Cache::find_locked(const Key& key) {
  const Milliseconds now = time_since_boot();
  while (!expiry_order_.empty() && expiry_order_.begin()->first <= now) remove(*expiry_order_.begin()->second);
  const auto slot = slots_.find(key);
  if (slot == slots_.end()) return nullptr;
  if (slot->second.expiry_on_wall_clock <= std::chrono::system_clock::now()) {
    remove(key);
    return nullptr;
  }
  use_order_.splice(use_order_.end(), use_order_, slot->second.use);
  return slot->second.value;
}

void Cache::keep_locked(Key key, Entry<void> entry) {
  constexpr std::size_t bookkeeping = 288;  // a node in each of the three containers, and the value's reference count
  const std::size_t bytes = entry.bytes + key.second.capacity() + bookkeeping;
  if (find_locked(key)) remove(key);
  if (bytes > max_bytes_ || entry.lifetime.count() <= 0) return;
  while (bytes_ + bytes > max_bytes_) remove(*use_order_.front());

  // The nodes are made first, so that running out of memory leaves the three containers in step.
  UseOrder use{nullptr};
  ExpiryOrder expiry{{time_since_boot() + entry.lifetime, nullptr}};
  Slot made{std::move(entry.value), bytes, use.begin(), {}, std::chrono::system_clock::now() + entry.lifetime};
  auto& [kept_key, slot] = *slots_.emplace(std::move(key), std::move(made)).first;
  use.front() = expiry.begin()->second = &kept_key;
  use_order_.splice(use_order_.end(), use);
  slot.expiry = expiry_order_.insert(expiry.extract(expiry.begin()));
  bytes_ += bytes;
}

void Cache::remove(const Key& key) {
  const auto slot = slots_.find(key);
  bytes_ -= slot->second.bytes;
  use_order_.erase(slot->second.use);
  expiry_order_.erase(slot->second.expiry);
  slots_.erase(slot);
}

}  // namespace certdir
