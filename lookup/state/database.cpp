#include "lookup/state/database.hpp"

#include <sqlite3.h>

#include "base/owned.hpp"

namespace certdir {
namespace {

int bind_parameter(sqlite3_stmt* statement, int position, const Database::Parameter& parameter) {
  if (const auto* number = std::get_if<std::int64_t>(&parameter))
    return sqlite3_bind_int64(statement, position, *number);
  if (const auto* text = std::get_if<std::string_view>(&parameter))
    return sqlite3_bind_text64(statement, position, text->empty() ? "" : text->data(), text->size(), nullptr,
                               SQLITE_UTF8);
  const std::string_view blob = as_text(std::get<ByteView>(parameter));
  return sqlite3_bind_blob64(statement, position, blob.empty() ? "" : blob.data(), blob.size(), nullptr);
}

Database::Row read_row(sqlite3_stmt* statement) {
  Database::Row row(sqlite3_column_count(statement));
  for (int i = 0; i < std::ssize(row); ++i) {
    if (sqlite3_column_type(statement, i) == SQLITE_INTEGER) {
      row[i].number = sqlite3_column_int64(statement, i);
    } else if (const void* content = sqlite3_column_blob(statement, i)) {
      row[i].text.assign(static_cast<const char*>(content), sqlite3_column_bytes(statement, i));
    }
  }
  return row;
}

}  // namespace

Database::Database(std::string path) : path_(std::move(path)) {
  constexpr int milliseconds_to_wait = 10'000;
  if (const int status = sqlite3_open_v2(path_.c_str(), &handle_, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, nullptr);
      status != SQLITE_OK) {
    sqlite3_close_v2(handle_);
    throw local_failure("{}: cannot open it: {}", path_, sqlite3_errstr(status));
  }
  sqlite3_busy_timeout(handle_, milliseconds_to_wait);
}

Database::~Database() {
  for (const auto& [sql, statement] : statements_) sqlite3_finalize(statement);
  sqlite3_close_v2(handle_);
}

sqlite3_stmt* Database::prepare(const std::string& sql) {
  sqlite3_stmt*& statement = statements_[sql];
  if (statement == nullptr) check(sqlite3_prepare_v2(handle_, sql.c_str(), -1, &statement, nullptr));
  return statement;
}

std::vector<Database::Row> Database::run(const std::string& sql, std::initializer_list<Parameter> parameters) {
  const std::lock_guard lock(mutex_);
  const Owned<sqlite3_stmt, sqlite3_reset> statement(prepare(sql));
  int position = 0;
  for (const Parameter& parameter : parameters) check(bind_parameter(statement.get(), ++position, parameter));
  std::vector<Row> rows;
  int status = SQLITE_OK;
  while ((status = sqlite3_step(statement.get())) == SQLITE_ROW) rows.push_back(read_row(statement.get()));
  check(status);
  return rows;
}

void Database::in_transaction(const std::function<void()>& work) {
  const std::lock_guard lock(mutex_);
  // If memory ran out, the last rollback may have failed.
  if (sqlite3_get_autocommit(handle_) == 0) run("ROLLBACK");
  run("BEGIN IMMEDIATE");
  try {
    work();
    run("COMMIT");
  } catch (...) {
    if (sqlite3_get_autocommit(handle_) == 0) run("ROLLBACK");
    throw;
  }
}

void Database::check(int status) const {
  if (status == SQLITE_OK || status == SQLITE_DONE) return;
  // Our statements are fixed, so an error in one shows that the tables are not ours.
  if (status == SQLITE_CORRUPT || status == SQLITE_NOTADB || status == SQLITE_ERROR)
    throw damaged(sqlite3_errmsg(handle_));
  throw local_failure("{}: {}", path_, sqlite3_errmsg(handle_));
}

LocalFailure Database::damaged(std::string_view cause) const {
  return LocalFailure(fmt::format("{}: the state is damaged ({}); restore it from a backup, or move its folder away to "
                                  "start without what earlier runs have seen",
                                  path_, cause),
                      true);
}

}  // namespace certdir
