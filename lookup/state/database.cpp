#include "lookup/state/database.hpp"

#include <sqlite3.h>

#include "base/encoding.hpp"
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

DamagedState damaged_state(std::string_view path, std::string_view cause) {
  return DamagedState(fmt::format("{}: the state is damaged ({}); restore it from a backup, or move its folder away to "
                                  "start without what earlier runs have seen",
                                  path, cause),
                      true);
}

Database::Database(std::string path, Access access) : path_(std::move(path)) {
  const bool is_immutable = access == Access::immutable;
  const std::string name = is_immutable ? fmt::format("file:{}?immutable=1", percent_encode(path_, "%?#")) : path_;
  const int flags = is_immutable ? SQLITE_OPEN_READONLY | SQLITE_OPEN_URI : SQLITE_OPEN_READWRITE;
  if (const int status = sqlite3_open_v2(name.c_str(), &handle_, flags | SQLITE_OPEN_NOMUTEX, nullptr);
      status != SQLITE_OK) {
    sqlite3_close_v2(handle_);
    throw local_failure("{}: cannot open it: {}", path_, sqlite3_errstr(status));
  }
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
  const Owned<sqlite3_stmt, sqlite3_reset> statement(prepare(sql));
  int position = 0;
  for (const Parameter& parameter : parameters) check(bind_parameter(statement.get(), ++position, parameter));
  std::vector<Row> rows;
  int status = SQLITE_OK;
  while ((status = sqlite3_step(statement.get())) == SQLITE_ROW) rows.push_back(read_row(statement.get()));
  check(status);
  return rows;
}

void Database::run_script(const std::string& sql) {
  check(sqlite3_exec(handle_, sql.c_str(), nullptr, nullptr, nullptr));
}

void Database::in_transaction(const std::function<void()>& work) {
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

Bytes Database::raw_header() {
  Bytes header(100);
  sqlite3_file* file = nullptr;
  check(sqlite3_file_control(handle_, "main", SQLITE_FCNTL_FILE_POINTER, &file));
  const int status = file->pMethods->xRead(file, header.data(), static_cast<int>(header.size()), 0);
  if (status != SQLITE_OK && status != SQLITE_IOERR_SHORT_READ)
    throw local_failure("{}: {}", path_, sqlite3_errstr(status));
  return header;
}

void Database::skip_checkpoint_on_close() { sqlite3_db_config(handle_, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr); }

void Database::check(int status) const {
  if (status == SQLITE_OK || status == SQLITE_DONE) return;
  if (status == SQLITE_BUSY) throw DatabaseBusy(path_ + ": another process has kept the state locked");
  if (status == SQLITE_CORRUPT || status == SQLITE_NOTADB) throw damaged_state(path_, sqlite3_errmsg(handle_));
  throw local_failure("{}: {}", path_, sqlite3_errmsg(handle_));
}

}  // namespace certdir
