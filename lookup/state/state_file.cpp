#include "lookup/state/state_file.hpp"

#include <pthread.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <thread>

#include "base/limits.hpp"
#include "lookup/state/state_schema.hpp"

namespace certdir {
namespace {

/// Repeats `attempt` while it finds the state locked. No mutex is held during the pauses, so each thread waits only for
/// its own deadline.
void retry_while_locked(const Deadline& deadline, const std::function<void()>& attempt) {
  // A lookup whose time is used up should still store the revocation that it has found.
  const Deadline least_patience(Milliseconds(100));
  for (Milliseconds pause(1);; pause = std::min(2 * pause, Milliseconds(20))) {
    try {
      return attempt();
    } catch (const DatabaseBusy& busy) {
      deadline.check_not_cancelled();
      if (deadline.passed() && least_patience.passed())
        throw local_failure("{} for {}; close any sqlite3 shell or stopped process that has it open", busy.what(),
                            deadline.describe());
    }
    std::this_thread::sleep_for(pause);
  }
}

/// Sees to it that the log has a higher schema cookie than the main file, so that each checkpoint raises the main
/// file's. A copy from before that checkpoint, which the log would damage, can then be recognised.
void keep_cookie_ahead(Database& database) {
  const std::int64_t cookie = database.number("PRAGMA schema_version");
  if (cookie == StateIdentity::of(database).cookie)
    database.run_script(fmt::format("PRAGMA schema_version = {}", cookie + 1));
}

}  // namespace

/// The open state files of the process. A child inherits no locks, while SQLite's memory there says that it has them.
/// So every connection is closed before a fork, and each process opens its own at the next use.
class StateFile::Registry {
 public:
  static std::shared_ptr<StateFile> file_in(const std::string& folder) {
    std::shared_ptr<StateFile> made(new StateFile(folder));
    const std::lock_guard lock(instance->mutex_);
    for (const auto& [file, owner] : instance->files_) {
      if (auto known = file->folder_ == folder ? owner.lock() : nullptr) return known;
    }
    instance->files_.emplace(made.get(), made);
    return made;
  }

  /// The connections close under the mutex, so that no fork finds them half closed.
  static void close(StateFile& file) {
    const std::lock_guard lock(instance->mutex_);
    instance->files_.erase(&file);
    file.reader_.database.reset();
    file.writer_.database.reset();
  }

 private:
  Registry() { pthread_atfork(before_fork, after_fork, after_fork); }

  static void before_fork() {
    instance->mutex_.lock();
    for (const auto& [file, owner] : instance->files_) {
      std::lock(file->writer_.mutex, file->reader_.mutex);
      file->disconnect_without_checkpoint();
    }
  }

  static void after_fork() {
    for (const auto& [file, owner] : instance->files_) {
      file->reader_.mutex.unlock();
      file->writer_.mutex.unlock();
    }
    instance->mutex_.unlock();
  }

  /// It is never destroyed, since a host may close a client while its process exits.
  static Registry* const instance;
  std::mutex mutex_;
  std::map<StateFile*, std::weak_ptr<StateFile>> files_;
};

StateFile::Registry* const StateFile::Registry::instance = new Registry();

StateFile::StateFile(std::string folder) : folder_(std::move(folder)), path_(state_file_in(folder_)) {
  if (!folder_.empty()) locked_files_.emplace(std::vector{path_, path_ + "-wal", path_ + "-shm", path_ + "-lock"});
}

StateFile::~StateFile() {
  try {
    // The last connection copies the log into the main file, which by now may be someone's backup.
    if (writer_.database && is_replaced(*writer_.database)) disconnect_without_checkpoint();
  } catch (const std::exception&) {
    disconnect_without_checkpoint();
  }
  Registry::close(*this);
}

std::shared_ptr<StateFile> StateFile::open(const std::string& folder, const Deadline& deadline) {
  std::shared_ptr<StateFile> file = Registry::file_in(prepare_state_folder(folder));
  retry_while_locked(deadline, [&] { file->connect(true); });
  return file;
}

std::shared_ptr<StateFile> StateFile::open_read_only(const std::string& folder) {
  std::shared_ptr<StateFile> file(new StateFile(""));
  file->path_ = state_file_in(folder);
  // With a log beside it, the main file is not the whole state. SQLite then needs the -shm file as well.
  const bool has_log = path_exists(file->path_ + "-wal");
  check_state_format(file->writer_.database.emplace(
      std::filesystem::absolute(file->path_), has_log ? Database::Access::read_write : Database::Access::immutable));
  return file;
}

std::shared_ptr<StateFile> StateFile::in_memory() {
  std::shared_ptr<StateFile> file(new StateFile(""));
  file->path_ = ":memory:";
  create_state_tables(file->writer_.database.emplace(file->path_));
  return file;
}

void StateFile::connect(bool may_create) {
  const std::scoped_lock lock(writer_.mutex, reader_.mutex);
  if (writer_.database && !is_replaced(*writer_.database)) return;
  disconnect_without_checkpoint();
  const StateFolderLock folder_lock(folder_);
  if (may_create) folder_lock.create_file_if_missing();
  try {
    open_connections(folder_lock);
  } catch (...) {
    disconnect_without_checkpoint();
    throw;
  }
}

void StateFile::open_connections(const StateFolderLock& lock) {
  // A larger file would make each start slow. Damage in it is found when that part is read.
  constexpr std::uintmax_t most_bytes_to_check = limits::mebibyte;
  lock.correct_file_permissions();
  Database& writer = writer_.database.emplace(path_);
  const StateIdentity found = StateIdentity::of(writer);
  if (!identity_.main_file.empty() && found.replaces(identity_)) ++replacements_;
  lock.remove_log_of_replaced_file(found);
  const std::uintmax_t size = std::filesystem::file_size(path_);
  if (size == 0) throw damaged_state(path_, "it is empty");
  check_state_format(writer);
  if (size <= most_bytes_to_check) check_state_integrity(writer);
  // A backup is not in WAL mode. With NORMAL, a loss of power may cost the last entries, but leaves the file whole.
  writer.run_script("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 8388608");
  migrate_state(writer);
  // The reader's first statement opens the log, which then stays for as long as we are connected.
  reader_.database.emplace(path_).number("SELECT count(*) FROM revision");
  const std::lock_guard findings_lock(findings_mutex_);
  damage_.reset();
  identity_ = StateIdentity::of(writer);
  lock.record(identity_);
}

bool StateFile::is_replaced(Database& database) {
  if (folder_.empty()) return false;
  const std::lock_guard lock(findings_mutex_);
  const StateIdentity now = StateIdentity::of(database);
  if (now.replaces(identity_) || now.log != identity_.log) return true;
  if (now.cookie == identity_.cookie) return false;
  try {
    StateFolderLock(folder_).record(now);
    identity_ = now;
  } catch (const DatabaseBusy&) {
    // The next call records it.
  }
  return false;
}

void StateFile::disconnect_without_checkpoint() {
  for (Connection* connection : {&reader_, &writer_}) {
    if (connection->database) connection->database->skip_checkpoint_on_close();
    connection->database.reset();
  }
}

void StateFile::use(Connection& connection, const Deadline& deadline, const Work& work) {
  retry_while_locked(deadline, [&] {
    std::unique_lock lock(connection.mutex);
    while (!connection.database) {
      lock.unlock();
      connect(false);
      lock.lock();
    }
    try {
      work(*connection.database);
    } catch (const DamagedState& damage) {
      const std::lock_guard findings_lock(findings_mutex_);
      damage_ = damage;
      throw;
    }
  });
}

void StateFile::read(const Deadline& deadline, const Work& work) { use(reader(), deadline, work); }

void StateFile::write(const Deadline& deadline, const Work& work) {
  follow_replacement(deadline);
  try {
    use(writer_, deadline, [&](Database& database) {
      database.in_transaction([&] {
        work(database);
        if (!folder_.empty()) keep_cookie_ahead(database);
      });
    });
  } catch (const LocalFailure&) {
    has_failed_write_ = true;
    throw;
  }
}

void StateFile::checkpoint(const Deadline& deadline) {
  use(writer_, deadline, [](Database& database) { database.run("PRAGMA wal_checkpoint(PASSIVE)"); });
  follow_replacement(deadline);  // which records the new cookie
}

std::uint64_t StateFile::follow_replacement(const Deadline& deadline) {
  bool was_replaced = false;
  read(deadline, [&](Database& database) { was_replaced = is_replaced(database); });
  if (was_replaced) retry_while_locked(deadline, [this] { connect(false); });
  return replacements_;
}

void StateFile::check_health(const Deadline& deadline) {
  if (const std::lock_guard lock(findings_mutex_); damage_) throw DamagedState(*damage_);
  constexpr std::int64_t room_for_a_lookup = 128 * std::int64_t{1024};
  std::error_code unknown;
  if (!folder_.empty() && std::filesystem::space(folder_, unknown).free < room_for_a_lookup)
    throw local_failure("{}: its disk is full", path_);
  // Taking the lock writes nothing. Only after a failure is it worth writing as much as a lookup might.
  const auto run_alone = [&](const std::string& sql) {
    write(deadline, [&](Database& database) { database.run(sql); });
  };
  if (!has_failed_write_.exchange(false)) return run_alone("SELECT 1");
  run_alone(fmt::format("INSERT OR REPLACE INTO key_copies VALUES ('', randomblob({}))", room_for_a_lookup));
  run_alone("DELETE FROM key_copies WHERE fingerprint = ''");
}

}  // namespace certdir
