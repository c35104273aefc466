#include "lookup/state/state_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "base/files/file_lock.hpp"
#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

/// This is "CDir" in ASCII.
constexpr std::int64_t application_id = 0x43446972;
constexpr std::int64_t format_version = 1;

// Fingerprints are in lower-case hex, and times in seconds since 1970. Large values come last, so that SQLite can read
// the other columns without them. Each column by which a row is found is in an index, where the integrity check
// compares it.
constexpr std::string_view schema = R"(
  CREATE TABLE revision (number INTEGER NOT NULL);
  INSERT INTO revision VALUES (0);
  CREATE TABLE crls (id TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, issuer_hash TEXT NOT NULL, scope TEXT NOT NULL,
    description TEXT NOT NULL, is_trusted INTEGER NOT NULL, vouching_zone TEXT NOT NULL, signer_path BLOB NOT NULL,
    content BLOB NOT NULL);
  CREATE INDEX crls_by_issuer ON crls (issuer_hash, scope, fingerprint, id);
  CREATE TABLE revoked_keys (fingerprint TEXT PRIMARY KEY, description TEXT NOT NULL, is_trusted INTEGER NOT NULL,
    hash TEXT NOT NULL, content BLOB NOT NULL);
  CREATE TABLE revocation_certificates (fingerprint TEXT NOT NULL, content BLOB NOT NULL, PRIMARY KEY (fingerprint, content));
  CREATE TABLE sightings (address TEXT NOT NULL, route TEXT NOT NULL, kind TEXT NOT NULL, fingerprint TEXT NOT NULL,
    expires INTEGER NOT NULL, last_seen INTEGER NOT NULL, PRIMARY KEY (address, route, fingerprint));
  CREATE TABLE served_keys (fingerprint TEXT NOT NULL, key_id TEXT NOT NULL, primary_key TEXT NOT NULL, address TEXT NOT NULL,
    PRIMARY KEY (fingerprint, primary_key, address));
  CREATE INDEX served_keys_by_id ON served_keys (key_id))";

void make_private_folder(const std::string& folder) {
  std::filesystem::path path = std::filesystem::path(folder).lexically_normal();
  if (!path.has_filename()) path = path.parent_path();
  if (path.has_parent_path()) make_folders(path.parent_path());
  struct stat status {};
  if ((mkdir(folder.c_str(), S_IRWXU) != 0 && errno != EEXIST) || stat(folder.c_str(), &status) != 0)
    throw local_failure("--state: cannot create {}: {}", folder, errno_text());
  if (!S_ISDIR(status.st_mode)) throw input_error("--state: {} is not a folder; name one", folder);
  // Debian gives each user a group of their own, and a umask that lets it write.
  const bool is_open_to_group = (status.st_mode & S_IWGRP) != 0 && status.st_gid != status.st_uid;
  if ((status.st_mode & S_IWOTH) != 0 || is_open_to_group || (status.st_uid != geteuid() && geteuid() != 0))
    throw input_error(
        "--state: other users could change what is in {}; name a folder that you own and that they may not write to",
        folder);
}

/// The file gets its name only when it is whole, so a file of that name which lacks our tables has been damaged.
void create_state_file(const std::string& path) {
  const std::string draft = path + ".new";
  for (const std::string& leftover :
       {draft, draft + "-journal", draft + "-wal", draft + "-shm", path + "-wal", path + "-shm"})
    unlink(leftover.c_str());
  if (!Descriptor(open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR)))
    throw local_failure("--state: cannot create {}: {}", draft, errno_text());
  {
    Database database(draft);
    database.in_transaction([&] { create_state_tables(database); });
    database.run("PRAGMA journal_mode = WAL");
  }
  if (rename(draft.c_str(), path.c_str()) != 0)
    throw local_failure("--state: cannot create {}: {}", path, errno_text());
}

}  // namespace

std::string state_file_in(const std::string& folder) { return folder + "/state.sqlite"; }

std::string prepare_state_file(const std::string& folder) {
  // A larger file would make each start slow. Damage in it is found when that part is read.
  constexpr std::size_t most_bytes_to_check = 4 * limits::mebibyte;
  make_private_folder(folder);
  // SQLite takes a name that starts with "file:" for a URI.
  std::string path = state_file_in(folder.starts_with("file:") ? "./" + folder : folder);
  if (!path_exists(path)) {
    const Descriptor lock = lock_path(folder, Deadline(Seconds(30)));
    if (!path_exists(path)) create_state_file(path);
  }
  struct stat status {};
  if (stat(path.c_str(), &status) != 0 ||
      ((status.st_mode & (S_IRWXG | S_IRWXO)) != 0 && chmod(path.c_str(), S_IRUSR | S_IWUSR) != 0))
    throw local_failure("{}: cannot make it private: {}", path, errno_text());
  Database database(path);
  if (status.st_size == 0 || database.number("PRAGMA application_id") != application_id)
    throw database.damaged("it is no state of certdir");
  if (const std::int64_t version = database.number("PRAGMA user_version"); version != format_version) {
    throw LocalFailure(fmt::format("{}: the state has version {}, so a newer release wrote it, and this one reads "
                                   "version {}; upgrade certdir, or name another folder",
                                   path, version, format_version),
                       true);
  }
  if (static_cast<std::size_t>(status.st_size) <= most_bytes_to_check) check_state_integrity(database);
  return path;
}

void create_state_tables(Database& database) {
  for (const std::string_view statement : split(schema, ';')) database.run(std::string(statement));
  database.run(fmt::format("PRAGMA application_id = {}", application_id));
  database.run(fmt::format("PRAGMA user_version = {}", format_version));
}

void check_state_integrity(Database& database) {
  const std::string result = database.run("PRAGMA integrity_check(1)").at(0).at(0).text;
  if (result != "ok") throw database.damaged(result);
}

}  // namespace certdir
