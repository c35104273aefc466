// Runs SQL statements on an SQLite database.
#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <variant>
#include <vector>

#include "base/bytes.hpp"
#include "base/error.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace certdir {

/// Threads may share a connection. Every error is a local failure.
class Database {
 public:
  using Parameter = std::variant<std::int64_t, std::string_view, ByteView>;
  struct Cell {
    std::int64_t number = 0;
    /// The content of a text or a blob.
    std::string text = {};
  };
  using Row = std::vector<Cell>;

  /// The file must exist, unless `path` is ":memory:".
  explicit Database(std::string path);
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;
  ~Database();

  /// Runs one statement, which is kept prepared for the next time.
  std::vector<Row> run(const std::string& sql, std::initializer_list<Parameter> parameters = {});
  /// Returns the first cell of a statement that always gives one.
  std::int64_t number(const std::string& sql, std::initializer_list<Parameter> parameters = {}) {
    return run(sql, parameters).at(0).at(0).number;
  }
  /// Runs `work` as the only writer, and undoes all of it if it throws.
  void in_transaction(const std::function<void()>& work);

  /// Makes the failure for a file whose content is not what we wrote.
  LocalFailure damaged(std::string_view cause) const;

 private:
  sqlite3_stmt* prepare(const std::string& sql);
  void check(int status) const;

  std::string path_;
  sqlite3* handle_ = nullptr;
  std::recursive_mutex mutex_;
  std::map<std::string, sqlite3_stmt*> statements_;
};

}  // namespace certdir
