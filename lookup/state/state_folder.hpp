// Creates the folder and the file of --state, and ties the write-ahead log to the file that it was written for.
#pragma once

#include <sys/types.h>

#include <string>

#include "base/system/descriptor.hpp"
#include "lookup/state/database.hpp"

namespace certdir {

std::string state_file_in(const std::string& folder);

/// Creates the folder if it is missing, so that only its owner can enter it. Returns its absolute path without links.
std::string prepare_state_folder(const std::string& folder);

/// Says which main file and which write-ahead log a connection has open.
struct StateIdentity {
  /// These two are a file's inode and time of creation, or "none".
  std::string main_file, log;
  /// The schema cookie of the main file's header. It rises with each checkpoint, so an earlier copy has a lower one. It
  /// is -1 if the file is not in WAL mode.
  std::int64_t cookie = -1;

  static StateIdentity of(Database& database);
  /// Returns whether another file has been moved or copied into the place of the `earlier` one.
  bool replaces(const StateIdentity& earlier) const {
    return main_file != earlier.main_file || cookie < earlier.cookie;
  }
};

/// The right to open the state in a folder, which one process has at a time.
class StateFolderLock {
 public:
  /// Throws DatabaseBusy if another process has the lock.
  explicit StateFolderLock(const std::string& folder);

  void create_file_if_missing() const;
  /// Makes the main file private, and gives it to the folder's owner.
  void correct_file_permissions() const;
  /// SQLite applies whatever log it finds beside a file. So the log of a file that has since been replaced, as by a
  /// backup, has to go before the first statement runs.
  void remove_log_of_replaced_file(const StateIdentity& now) const;
  /// Notes which file the present log belongs to.
  void record(const StateIdentity& identity) const;

 private:
  Descriptor create(const std::string& path) const;
  std::string recorded() const;

  std::string path_;
  uid_t owner_ = 0;
  gid_t group_ = 0;
  Descriptor lock_file_;
};

}  // namespace certdir
