#include "serve/service_log.hpp"

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <mutex>

#include "base/system/threads.hpp"
#include "base/text.hpp"
#include "serve/limits.hpp"

namespace certdir {

struct ServiceLog::Backlog {
  explicit Backlog(Log::Callback callback) : sink(std::move(callback)) {}

  /// Each warning uses up a part of a second, and the time of a whole burst may be saved up.
  bool admits_warning() {
    constexpr auto cost = std::chrono::microseconds(Seconds(1)) / serve_limits::warnings_per_second;
    const auto now = Deadline::Clock::now();
    paid_until = std::max(paid_until, now - cost * serve_limits::log_backlog);
    if (paid_until + cost > now) return false;
    paid_until += cost;
    return true;
  }

  void write_until_closed() {
    for (std::unique_lock lock(mutex); !is_closing || !lines.empty();) {
      const bool has_line = changed.wait_for(lock, Seconds(1), [this] { return is_closing || !lines.empty(); });
      try {
        // The count comes once the log has calmed down, and otherwise with each thousand.
        if (dropped > reported && (!has_line || dropped - reported >= 1000)) report_dropped_lines(lock);
        if (lines.empty()) continue;
        const std::pair<Log::Level, std::string> line = std::move(lines.front());
        lines.pop_front();
        lock.unlock();
        sink(line.first, line.second);
      } catch (const std::exception&) {
        // A lost line must not end the log.
      }
      if (!lock.owns_lock()) lock.lock();
    }
    const std::lock_guard lock(mutex);
    is_closed = true;
    changed.notify_all();
  }

  void report_dropped_lines(std::unique_lock<std::mutex>& lock) {
    const std::uint64_t count = dropped - std::exchange(reported, dropped);
    lock.unlock();
    sink(Log::Level::warning,
         fmt::format("dropped {}, which came too fast or which nobody read in time", counted(count, "log line")));
    lock.lock();
  }

  const Log::Callback sink;
  std::mutex mutex;
  std::condition_variable changed;
  std::deque<std::pair<Log::Level, std::string>> lines;
  Deadline::Clock::time_point paid_until = Deadline::Clock::time_point::min();
  std::uint64_t dropped = 0, reported = 0;
  bool is_closing = false, is_closed = false;
};

ServiceLog::ServiceLog(Log::Callback sink) : backlog_(std::make_shared<Backlog>(std::move(sink))) {
  start_thread([backlog = backlog_] { backlog->write_until_closed(); }).detach();
}

ServiceLog::~ServiceLog() {
  std::unique_lock lock(backlog_->mutex);
  backlog_->is_closing = true;
  backlog_->changed.notify_all();
  backlog_->changed.wait_for(lock, Seconds(1), [this] { return backlog_->is_closed; });
}

void ServiceLog::write(Log::Level level, std::string_view line) noexcept {
  const std::lock_guard lock(backlog_->mutex);
  try {
    if (std::ssize(backlog_->lines) < serve_limits::log_backlog &&
        (level != Log::Level::warning || backlog_->admits_warning())) {
      backlog_->lines.emplace_back(level, line.substr(0, serve_limits::log_line_bytes));
      return backlog_->changed.notify_all();
    }
  } catch (const std::bad_alloc&) {
    // It counts as dropped.
  }
  ++backlog_->dropped;
}

std::uint64_t ServiceLog::dropped_lines() const {
  const std::lock_guard lock(backlog_->mutex);
  return backlog_->dropped;
}

}  // namespace certdir
