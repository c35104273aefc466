// Runs SQL statements on one connection to an SQLite database.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <variant>
#include <vector>

#include "base/bytes.hpp"
#include "base/error.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace certdir {

/// Another connection holds a lock that is needed. Nothing has been changed, so the work can be repeated.
struct DatabaseBusy : LocalFailure {
  using LocalFailure::LocalFailure;
};

/// The file's content is not what we wrote.
struct DamagedState : LocalFailure {
  using LocalFailure::LocalFailure;
};

DamagedState damaged_state(std::string_view path, std::string_view cause);

/// One thread at a time may use a connection. It never waits for a lock, and every error is a local failure.
class Database {
 public:
  using Parameter = std::variant<std::int64_t, std::string_view, ByteView>;
  struct Cell {
    std::int64_t number = 0;
    /// The content of a text or a blob.
    std::string text = {};
  };
  using Row = std::vector<Cell>;
  enum class Access {
    read_write,
    /// For a copy that nobody is changing, and beside which no file can be created.
    immutable
  };

  /// The file must exist, unless `path` is ":memory:".
  explicit Database(std::string path, Access access = Access::read_write);
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;
  ~Database();

  const std::string& path() const { return path_; }

  /// Runs one statement, which is kept prepared for the next time.
  std::vector<Row> run(const std::string& sql, std::initializer_list<Parameter> parameters = {});
  /// Returns the first cell of a statement that always gives one.
  std::int64_t number(const std::string& sql, std::initializer_list<Parameter> parameters = {}) {
    return run(sql, parameters).at(0).at(0).number;
  }
  /// Runs any number of statements that have no parameters.
  void run_script(const std::string& sql);
  /// Runs `work` as the only writer, and undoes all of it if it throws.
  void in_transaction(const std::function<void()>& work);

  /// Returns the 100 bytes of the header as they are in the main file, whatever the write-ahead log holds. Reading them
  /// through a descriptor of our own would drop SQLite's locks when that is closed.
  Bytes raw_header();
  /// Has the connection close without copying the write-ahead log into the main file.
  void skip_checkpoint_on_close();

 private:
  sqlite3_stmt* prepare(const std::string& sql);
  void check(int status) const;

  std::string path_;
  sqlite3* handle_ = nullptr;
  std::map<std::string, sqlite3_stmt*> statements_;
};

}  // namespace certdir
