#include "lookup/state/state_schema.hpp"

namespace certdir {
namespace {

/// This is "CDir" in ASCII.
constexpr std::int64_t application_id = 0x43446972;
constexpr std::int64_t format_version = 1;

// Fingerprints are in lower-case hex, and times in seconds since 1970. Large values come last, so that SQLite can read
// the other columns without them. Each column by which a row is found is in an index, where the integrity check
// compares it.
constexpr const char* first_tables = R"(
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

// The migration only adds to the tables above, and triggers keep `crl_scopes` and `totals` in step with them. So an
// earlier release that is still running can go on using the file, and the format's version stays the same.
//
// crls.scope is a list of keys, each of 16 digits and a space. `crl_scopes` has a row for each of them.
// A row that REPLACE removes fires no trigger, so the two tables that are written that way delete the row first.
constexpr const char* added_tables = R"(
  CREATE TABLE IF NOT EXISTS key_copies (fingerprint TEXT PRIMARY KEY, content BLOB NOT NULL);
  CREATE TABLE ocsp_revocations (issuer_hash TEXT NOT NULL, serial TEXT NOT NULL, issuer_key TEXT NOT NULL,
    fingerprint TEXT NOT NULL, description TEXT NOT NULL, is_trusted INTEGER NOT NULL, issuer BLOB NOT NULL,
    content BLOB NOT NULL, PRIMARY KEY (issuer_hash, serial, issuer_key));
  CREATE TABLE totals (name TEXT PRIMARY KEY, entries INTEGER NOT NULL, bytes INTEGER NOT NULL) WITHOUT ROWID;
  CREATE TABLE crl_scopes (issuer_hash TEXT NOT NULL, scope TEXT NOT NULL, id TEXT NOT NULL, fingerprint TEXT NOT NULL,
    PRIMARY KEY (id, scope));
  CREATE INDEX crl_scopes_by_issuer ON crl_scopes (issuer_hash, scope, id, fingerprint);
  CREATE INDEX crls_by_fingerprint ON crls (fingerprint);
  CREATE INDEX crls_by_trust ON crls (is_trusted);
  CREATE INDEX revoked_keys_by_trust ON revoked_keys (is_trusted);
  CREATE INDEX ocsp_revocations_by_fingerprint ON ocsp_revocations (fingerprint);
  CREATE INDEX ocsp_revocations_by_trust ON ocsp_revocations (is_trusted);
  CREATE INDEX sightings_by_fingerprint ON sightings (fingerprint);
  CREATE INDEX served_keys_by_short_id ON served_keys (substr(key_id, 9));
  CREATE INDEX served_keys_by_primary_key ON served_keys (primary_key);
  CREATE INDEX served_keys_by_address ON served_keys (address COLLATE NOCASE);

  INSERT OR IGNORE INTO crl_scopes
    WITH RECURSIVE lists (issuer_hash, rest, id, fingerprint) AS (
      SELECT issuer_hash, scope, id, fingerprint FROM crls
      UNION ALL SELECT issuer_hash, substr(rest, 18), id, fingerprint FROM lists WHERE length(rest) > 17)
    SELECT issuer_hash, substr(rest, 1, 16), id, fingerprint FROM lists;
  CREATE TRIGGER crl_scopes_added AFTER INSERT ON crls BEGIN
    INSERT INTO crl_scopes SELECT DISTINCT new.issuer_hash, substr(new.scope, start, 16), new.id, new.fingerprint FROM (
      WITH RECURSIVE starts (start) AS (SELECT 1 UNION ALL SELECT start + 17 FROM starts WHERE start + 17 < length(new.scope))
      SELECT start FROM starts);
  END;
  CREATE TRIGGER crl_scopes_removed AFTER DELETE ON crls BEGIN DELETE FROM crl_scopes WHERE id = old.id; END;
  CREATE TRIGGER key_copy_removed AFTER DELETE ON served_keys BEGIN
    DELETE FROM key_copies WHERE fingerprint = old.primary_key
      AND NOT EXISTS (SELECT 1 FROM served_keys WHERE primary_key = old.primary_key);
  END;
  CREATE TRIGGER revoked_key_replaced BEFORE INSERT ON revoked_keys BEGIN
    DELETE FROM revoked_keys WHERE fingerprint = new.fingerprint;
  END;
  CREATE TRIGGER sighting_replaced BEFORE INSERT ON sightings BEGIN
    DELETE FROM sightings WHERE address = new.address AND route = new.route AND fingerprint = new.fingerprint;
  END)";

/// `size_column` is the column whose bytes are added up.
void keep_totals_of(Database& database, std::string_view table, std::string_view size_column) {
  database.run_script(fmt::format(R"(
    INSERT INTO totals SELECT '{0}', count(*), ifnull(sum(length({1})), 0) FROM {0};
    CREATE TRIGGER {0}_added AFTER INSERT ON {0} BEGIN
      UPDATE totals SET entries = entries + 1, bytes = bytes + length(new.{1}) WHERE name = '{0}';
    END;
    CREATE TRIGGER {0}_removed AFTER DELETE ON {0} BEGIN
      UPDATE totals SET entries = entries - 1, bytes = bytes - length(old.{1}) WHERE name = '{0}';
    END)",
                                  table, size_column));
}

bool has_table(Database& database, std::string_view name) {
  return !database.run("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?", {name}).empty();
}

}  // namespace

void create_state_tables(Database& database) {
  database.in_transaction([&] {
    database.run_script(first_tables);
    database.run_script(
        fmt::format("PRAGMA application_id = {}; PRAGMA user_version = {}", application_id, format_version));
  });
  migrate_state(database);
}

void check_state_format(Database& database) {
  if (database.number("PRAGMA application_id") != application_id)
    throw damaged_state(database.path(), "it is no state of certdir");
  if (const std::int64_t version = database.number("PRAGMA user_version"); version != format_version) {
    throw LocalFailure(fmt::format("{}: the state has version {}, so a newer release wrote it, and this one reads "
                                   "version {}; upgrade certdir, or name another folder",
                                   database.path(), version, format_version),
                       true);
  }
  for (const char* table :
       {"revision", "crls", "revoked_keys", "revocation_certificates", "sightings", "served_keys"}) {
    if (!has_table(database, table)) throw damaged_state(database.path(), fmt::format("it lacks the table {}", table));
  }
}

void migrate_state(Database& database) {
  if (has_table(database, "totals")) return;
  database.in_transaction([&] {
    if (has_table(database, "totals")) return;  // another process was quicker
    database.run_script(added_tables);
    for (const char* table : {"crls", "revoked_keys", "ocsp_revocations", "revocation_certificates"})
      keep_totals_of(database, table, "content");
    for (const char* table : {"sightings", "served_keys"}) keep_totals_of(database, table, "address");
  });
}

void check_state_integrity(Database& database) {
  const std::string result = database.run("PRAGMA integrity_check(1)").at(0).at(0).text;
  if (result != "ok") throw damaged_state(database.path(), result);
}

}  // namespace certdir
