#include "lookup/state/database.hpp"

#include <sqlite3.h>

#include "base/system/shared_library.hpp"

namespace certdir {
namespace {

struct Sqlite {
  decltype(&sqlite3_open_v2) open_v2;
  decltype(&sqlite3_close_v2) close_v2;
  decltype(&sqlite3_busy_timeout) busy_timeout;
  decltype(&sqlite3_prepare_v2) prepare_v2;
  decltype(&sqlite3_finalize) finalize;
  decltype(&sqlite3_reset) reset;
  decltype(&sqlite3_step) step;
  decltype(&sqlite3_bind_int64) bind_int64;
  decltype(&sqlite3_bind_text64) bind_text64;
  decltype(&sqlite3_bind_blob64) bind_blob64;
  decltype(&sqlite3_column_count) column_count;
  decltype(&sqlite3_column_type) column_type;
  decltype(&sqlite3_column_int64) column_int64;
  decltype(&sqlite3_column_blob) column_blob;
  decltype(&sqlite3_column_bytes) column_bytes;
  decltype(&sqlite3_errmsg) errmsg;
  decltype(&sqlite3_errstr) errstr;
  decltype(&sqlite3_get_autocommit) get_autocommit;
};

const Sqlite& sqlite() {
  static const Sqlite loaded = [] {
    const SharedLibrary library("libsqlite3.so.0", "--state needs SQLite; install the libsqlite3-0 package");
    Sqlite found{};
    library.find("sqlite3_open_v2", found.open_v2);
    library.find("sqlite3_close_v2", found.close_v2);
    library.find("sqlite3_busy_timeout", found.busy_timeout);
    library.find("sqlite3_prepare_v2", found.prepare_v2);
    library.find("sqlite3_finalize", found.finalize);
    library.find("sqlite3_reset", found.reset);
    library.find("sqlite3_step", found.step);
    library.find("sqlite3_bind_int64", found.bind_int64);
    library.find("sqlite3_bind_text64", found.bind_text64);
    library.find("sqlite3_bind_blob64", found.bind_blob64);
    library.find("sqlite3_column_count", found.column_count);
    library.find("sqlite3_column_type", found.column_type);
    library.find("sqlite3_column_int64", found.column_int64);
    library.find("sqlite3_column_blob", found.column_blob);
    library.find("sqlite3_column_bytes", found.column_bytes);
    library.find("sqlite3_errmsg", found.errmsg);
    library.find("sqlite3_errstr", found.errstr);
    library.find("sqlite3_get_autocommit", found.get_autocommit);
    return found;
  }();
  return loaded;
}

int bind_parameter(sqlite3_stmt* statement, int position, const Database::Parameter& parameter) {
  if (const auto* number = std::get_if<std::int64_t>(&parameter))
    return sqlite().bind_int64(statement, position, *number);
  if (const auto* text = std::get_if<std::string_view>(&parameter))
    return sqlite().bind_text64(statement, position, text->empty() ? "" : text->data(), text->size(), nullptr,
                                SQLITE_UTF8);
  const std::string_view blob = as_text(std::get<ByteView>(parameter));
  return sqlite().bind_blob64(statement, position, blob.empty() ? "" : blob.data(), blob.size(), nullptr);
}

Database::Row read_row(sqlite3_stmt* statement) {
  Database::Row row(sqlite().column_count(statement));
  for (int i = 0; i < std::ssize(row); ++i) {
    if (sqlite().column_type(statement, i) == SQLITE_INTEGER) {
      row[i].number = sqlite().column_int64(statement, i);
    } else if (const void* content = sqlite().column_blob(statement, i)) {
      row[i].text.assign(static_cast<const char*>(content), sqlite().column_bytes(statement, i));
    }
  }
  return row;
}

}  // namespace

Database::Database(std::string path) : path_(std::move(path)) {
  constexpr int milliseconds_to_wait = 10'000;
  if (const int status =
          sqlite().open_v2(path_.c_str(), &handle_, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
      status != SQLITE_OK) {
    sqlite().close_v2(handle_);
    throw local_failure("{}: cannot open it: {}", path_, sqlite().errstr(status));
  }
  sqlite().busy_timeout(handle_, milliseconds_to_wait);
}

Database::~Database() {
  for (const auto& [sql, statement] : statements_) sqlite().finalize(statement);
  sqlite().close_v2(handle_);
}

sqlite3_stmt* Database::prepare(const std::string& sql) {
  sqlite3_stmt*& statement = statements_[sql];
  if (statement == nullptr) check(sqlite().prepare_v2(handle_, sql.c_str(), -1, &statement, nullptr));
  return statement;
}

std::vector<Database::Row> Database::run(const std::string& sql, std::initializer_list<Parameter> parameters) {
  const std::lock_guard lock(mutex_);
  const std::unique_ptr<sqlite3_stmt, decltype(Sqlite::reset)> statement(prepare(sql), sqlite().reset);
  int position = 0;
  for (const Parameter& parameter : parameters) check(bind_parameter(statement.get(), ++position, parameter));
  std::vector<Row> rows;
  int status = SQLITE_OK;
  while ((status = sqlite().step(statement.get())) == SQLITE_ROW) rows.push_back(read_row(statement.get()));
  check(status);
  return rows;
}

void Database::in_transaction(const std::function<void()>& work) {
  const std::lock_guard lock(mutex_);
  // If memory ran out, the last rollback may have failed.
  if (sqlite().get_autocommit(handle_) == 0) run("ROLLBACK");
  run("BEGIN IMMEDIATE");
  try {
    work();
    run("COMMIT");
  } catch (...) {
    if (sqlite().get_autocommit(handle_) == 0) run("ROLLBACK");
    throw;
  }
}

void Database::check(int status) const {
  if (status == SQLITE_OK || status == SQLITE_DONE) return;
  // Our statements are fixed, so an error in one shows that the tables are not ours.
  if (status == SQLITE_CORRUPT || status == SQLITE_NOTADB || status == SQLITE_ERROR)
    throw damaged(sqlite().errmsg(handle_));
  throw local_failure("{}: {}", path_, sqlite().errmsg(handle_));
}

LocalFailure Database::damaged(std::string_view cause) const {
  return LocalFailure(fmt::format("{}: the state is damaged ({}); restore it from a backup, or move its folder away to "
                                  "start without what earlier runs have seen",
                                  path_, cause),
                      true);
}

}  // namespace certdir
