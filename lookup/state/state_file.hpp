// Keeps a process connected to the file of --state, through forks and through the replacement of that file.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "base/files/paths.hpp"
#include "base/time.hpp"
#include "lookup/state/database.hpp"
#include "lookup/state/state_folder.hpp"

namespace certdir {

/// Threads may share it, and processes its folder. Each function waits for other processes' locks until its deadline.
class StateFile {
 public:
  using Work = std::function<void(Database&)>;

  /// Creates the folder and the file if they are missing. It throws if the file is damaged or from a newer release, and
  /// then leaves it as it is. All users of a folder in one process share one object.
  static std::shared_ptr<StateFile> open(const std::string& folder, const Deadline& deadline);
  /// For a copy in a folder that cannot be written to.
  static std::shared_ptr<StateFile> open_read_only(const std::string& folder);
  static std::shared_ptr<StateFile> in_memory();

  StateFile(const StateFile&) = delete;
  StateFile& operator=(const StateFile&) = delete;
  ~StateFile();

  const std::string& path() const { return path_; }

  /// Runs `work` outside any transaction. It does not wait for a writer.
  void read(const Deadline& deadline, const Work& work);
  /// Runs `work` in a transaction.
  void write(const Deadline& deadline, const Work& work);
  /// Moves what has been written from the write-ahead log to the main file, as far as readers allow.
  void checkpoint(const Deadline& deadline);

  /// Follows the file if it has been replaced, and returns how often that has happened. It throws if the file is gone.
  std::uint64_t follow_replacement(const Deadline& deadline);
  /// Throws if damage has been found in the file, or if it cannot be written now.
  void check_health(const Deadline& deadline);

 private:
  struct Connection {
    std::mutex mutex;
    std::optional<Database> database;
  };
  class Registry;

  explicit StateFile(std::string folder);
  Connection& reader() { return folder_.empty() ? writer_ : reader_; }
  void use(Connection& connection, const Deadline& deadline, const Work& work);
  void connect(bool may_create);
  /// The caller holds the mutex of `database`.
  bool is_replaced(Database& database);
  /// The caller holds both mutexes for these two.
  void open_connections(const StateFolderLock& lock);
  void disconnect_without_checkpoint();

  /// This is empty for a state in memory and for a read-only copy, which have one connection that stays open.
  const std::string folder_;
  std::string path_;
  std::optional<LockedFiles> locked_files_;
  Connection reader_, writer_;
  /// This guards the two members below it.
  std::mutex findings_mutex_;
  StateIdentity identity_;
  std::optional<DamagedState> damage_;
  std::atomic<std::uint64_t> replacements_ = 0;
  std::atomic<bool> has_failed_write_ = false;
};

}  // namespace certdir
