#include "lookup/state/state_store.hpp"

#include <sys/stat.h>

#include <algorithm>

#include "base/containers.hpp"
#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "lookup/state/state_file.hpp"
#include "pki/openpgp/pgp_reader.hpp"
#include "pki/revocation/crl_scope.hpp"
#include "pki/revocation/crl_set.hpp"

namespace certdir {
namespace {

constexpr std::int64_t most_objects = 20'000, most_crl_bytes = 512 * limits::mebibyte,
                       most_key_bytes = 64 * limits::mebibyte, most_small_rows = 200'000;
constexpr std::size_t key_id_bytes = 8;
constexpr const char* raise_revision = "UPDATE revision SET number = number + 1";

std::string address_key(const EmailAddress& address) { return to_lower(address.text()); }

/// Each key is hashed, since it may hold any bytes.
std::vector<std::string> hashed(std::vector<std::string> scope_keys) {
  for (std::string& key : scope_keys) key = to_hex(ByteView(sha256(as_bytes(key))).first(key_id_bytes));
  return scope_keys;
}

Bytes encode_path(const CertificatePath& path) {
  ByteWriter joined;
  for (const Certificate& certificate : path) joined.bytes(certificate.der());
  return joined.take();
}

std::string zone_text(const StoredCrl& stored) { return stored.vouching_zone ? stored.vouching_zone->text() : ""; }

/// A CRL has a row for each zone or signer that makes it authentic, so that none of them can take another's place.
std::string row_id(const StoredCrl& stored) {
  const std::string path = to_hex(sha256(encode_path(stored.signer_path)));
  return to_hex(sha256(as_bytes(stored.crl.fingerprint().hex() + path + zone_text(stored))));
}

/// Returns whether one of `stored` takes the place of `crl`. A flawed CRL, which may be forged, replaces none.
bool is_replaced_by_any(const StoredCrl& crl, const std::vector<StoredCrl>& stored) {
  std::vector<SignedCrl> reliable;
  for (const StoredCrl& other : stored) {
    if (!other.crl.flaw()) reliable.push_back(other.with_signer());
  }
  return !CrlSet::merge({crl.with_signer()}, std::move(reliable), system_time()).holds(crl.crl);
}

CertificatePath decode_path(ByteView joined) {
  CertificatePath path;
  for (ByteReader reader(joined); !reader.done();) {
    auto certificate = Certificate::try_parse(DerElement::read(reader).whole);
    if (!certificate) throw input_error("its signer cannot be decoded");
    path.push_back(std::move(*certificate));
  }
  return path;
}

std::optional<ino_t> inode_of(const std::string& path) {
  struct stat status {};
  return stat(path.c_str(), &status) == 0 ? std::optional(status.st_ino) : std::nullopt;
}

std::optional<PgpKey> read_revoked_key(Database& database, const Fingerprint& fingerprint) {
  const auto rows = database.run("SELECT hash, content FROM revoked_keys WHERE fingerprint = ?", {fingerprint.hex()});
  if (rows.empty()) return std::nullopt;
  const ByteView content = as_bytes(rows[0][1].text);
  PgpContents found = read_pgp_packets(content);
  if (to_hex(sha256(content)) != rows[0][0].text || found.keys.size() != 1)
    throw database.damaged("the key " + fingerprint.hex() + " has changed");
  return std::move(found.keys[0]);
}

}  // namespace

StateStore::StateStore(const std::optional<std::string>& folder, std::size_t cache_bytes) : decoded_(cache_bytes) {
  const std::string path = folder ? prepare_state_file(*folder) : ":memory:";
  writer_ = std::make_shared<Database>(path);
  reader_ = folder ? std::make_shared<Database>(path) : writer_;
  if (folder) file_ = {path, inode_of(path).value_or(0)};
  if (!folder) create_state_tables(*writer_);
  // A loss of power may then cost the last entries, but leaves the file whole.
  writer_->run("PRAGMA synchronous = NORMAL");
  writer_->run("PRAGMA journal_size_limit = 8388608");
}

StateStore::~StateStore() = default;

std::uint64_t StateStore::revision() const {
  // Other processes would go on in a new file, and we would miss what they learn.
  if (file_ && inode_of(file_->first) != file_->second)
    throw LocalFailure(
        file_->first + ": the state has been moved or replaced since it was opened; reload or start anew", true);
  return reader_->number("SELECT max(number) FROM revision");
}

void StateStore::keep_crl(const StoredCrl& crl, bool is_trusted) {
  const std::string id = row_id(crl);
  const std::int64_t trust = is_trusted ? 1 : 0;
  if (!reader_->run("SELECT 1 FROM crls WHERE id = ? AND is_trusted >= ?", {id, trust}).empty()) return;
  const std::vector<std::string> keys = scope_keys(crl.crl);
  std::vector<StoredCrl> others = crls_of(crl.crl.issuer(), keys, [](const Fingerprint&) { return false; });
  // Only the zone or the signer of a CRL can replace it.
  std::erase_if(others, [&](const StoredCrl& other) {
    return other.vouching_zone != crl.vouching_zone || other.signer_path != crl.signer_path;
  });
  if (is_replaced_by_any(crl, others)) return;
  const Bytes path = encode_path(crl.signer_path);
  // If another process stores a CRL of this series meanwhile, both stay until the next one comes, which does no harm.
  write_revocation([&] {
    for (const StoredCrl& other : others) {
      if (is_replaced_by_any(other, {crl})) writer_->run("DELETE FROM crls WHERE id = ?", {row_id(other)});
    }
    writer_->run(
        "INSERT INTO crls VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET is_trusted = max(is_trusted, "
        "excluded.is_trusted)",
        {id, crl.crl.fingerprint().hex(), crl.crl.issuer().hash(), join(hashed(keys), " "), describe(crl.crl), trust,
         zone_text(crl), ByteView(path), ByteView(crl.crl.der())});
    trim("crls", most_objects, most_crl_bytes);
  });
}

std::vector<StoredCrl> StateStore::crls_of(const DistinguishedName& issuer, const std::vector<std::string>& scope_keys,
                                           const std::function<bool(const Fingerprint&)>& is_known) {
  const std::uint64_t revision_at_start = revision();
  std::vector<std::string> ids;
  for (const std::string& key : hashed(scope_keys)) {
    for (const Database::Row& row : reader_->run(
             "SELECT id, fingerprint FROM crls WHERE issuer_hash = ? AND instr(scope, ?)", {issuer.hash(), key})) {
      if (!is_known(Fingerprint(from_hex(row[1].text).value_or(Bytes())))) add_once(ids, row[0].text);
    }
  }
  std::vector<StoredCrl> found;
  for (const std::string& id : ids) {
    std::optional<StoredCrl> stored = load_crl(id);
    // Another process has just replaced it, and its successor must not be missed.
    if (!stored && revision() == revision_at_start) throw reader_->damaged("its indexes disagree");
    if (!stored) return crls_of(issuer, scope_keys, is_known);
    if (stored->crl.issuer() == issuer) found.push_back(std::move(*stored));
  }
  return found;
}

std::optional<StoredCrl> StateStore::load_crl(const std::string& id) {
  if (const auto known = decoded_.find<StoredCrl>(id)) return *known;
  const auto rows =
      reader_->run("SELECT vouching_zone, signer_path, content, fingerprint FROM crls WHERE id = ?", {id});
  if (rows.empty()) return std::nullopt;
  try {
    const auto crl = Crl::try_parse(as_bytes(rows[0][2].text));
    if (!crl) throw input_error("it has changed");
    StoredCrl stored{*crl, decode_path(as_bytes(rows[0][1].text))};
    if (!rows[0][0].text.empty()) stored.vouching_zone = Name::parse(rows[0][0].text);
    if (row_id(stored) != id) throw input_error("it has changed");
    std::size_t bytes = memory_size(*crl);
    for (const Certificate& certificate : stored.signer_path) bytes += memory_size(certificate);
    decoded_.keep(id, stored, bytes, std::chrono::hours(24));
    return stored;
  } catch (const Error& error) {
    throw reader_->damaged(fmt::format("the CRL {}: {}", printable(rows[0][3].text), error.what()));
  }
}

void StateStore::keep_revoked_key(const PgpKey& key, bool is_trusted) {
  const auto with_news = [&](Database& database) -> std::optional<Bytes> {
    std::optional<PgpKey> stored = read_revoked_key(database, key.fingerprint);
    if (!stored) return key.encode();
    const Bytes before = stored->encode();
    stored->merge(key);
    return stored->encode() != before ? std::optional(stored->encode()) : std::nullopt;
  };
  if (!with_news(*reader_)) return;
  write_revocation([&] {
    const std::optional<Bytes> content = with_news(*writer_);
    if (!content) return;
    writer_->run(
        "INSERT OR REPLACE INTO revoked_keys VALUES (?1, ?2, max(?3, ifnull((SELECT is_trusted FROM revoked_keys WHERE "
        "fingerprint = ?1), 0)), ?4, ?5)",
        {key.fingerprint.hex(), describe(key), is_trusted ? 1 : 0, to_hex(sha256(*content)), ByteView(*content)});
    trim("revoked_keys", most_objects, most_key_bytes);
  });
}

std::optional<PgpKey> StateStore::revoked_key(const Fingerprint& fingerprint) {
  return read_revoked_key(*reader_, fingerprint);
}

void StateStore::keep_revocation_certificate(const EmailAddress& address, const PgpRevocation& revocation) {
  constexpr std::size_t most_for_key = 4, most_bytes = 4096;
  const Bytes content = revocation.encode();
  const ByteView issuer = revocation.signature.issuer;
  if (issuer.size() < key_id_bytes || content.size() > most_bytes) return;
  std::vector<Fingerprint> keys;
  for (const HistoryEntry& entry : history_of(address))
    keys.emplace_back(from_hex(entry.fingerprint).value_or(Bytes()));
  for (const ServedKey& served : served_keys(Fingerprint(to_bytes(issuer)))) {
    if (equal_ignoring_case(served.address, address.text())) keys.push_back(served.primary_key);
  }
  for (const Fingerprint& key : keys) {
    if (!key.has_key_id(revocation.signature.issuer)) continue;
    const std::vector<PgpRevocation> known = revocation_certificates(key);
    if (known.size() >= most_for_key || std::ranges::count(known, content, &PgpRevocation::encode) > 0) continue;
    write_revocation([&] {
      writer_->run("INSERT OR IGNORE INTO revocation_certificates VALUES (?, ?)", {key.hex(), ByteView(content)});
      trim_rows("revocation_certificates");
    });
  }
}

std::vector<PgpRevocation> StateStore::revocation_certificates(const Fingerprint& key) {
  std::vector<PgpRevocation> found;
  for (const Database::Row& row :
       reader_->run("SELECT content FROM revocation_certificates WHERE fingerprint = ?", {key.hex()}))
    append(found, read_pgp_packets(as_bytes(row[0].text)).revocations);
  return found;
}

std::vector<HistoryEntry> StateStore::history_of(const EmailAddress& address) {
  std::vector<HistoryEntry> history;
  for (Database::Row& row :
       reader_->run("SELECT route, kind, fingerprint, expires, last_seen FROM sightings WHERE address = ?",
                    {address_key(address)}))
    history.push_back({std::move(row[0].text), std::move(row[1].text), std::move(row[2].text), from_unix(row[3].number),
                       from_unix(row[4].number)});
  return history;
}

void StateStore::update_history(const EmailAddress& address, const std::vector<HistoryEntry>& seen,
                                const std::vector<HistoryEntry>& gone) {
  if (seen.empty() && gone.empty()) return;
  const std::string key = address_key(address);
  writer_->in_transaction([&] {
    for (const HistoryEntry& one : gone)
      writer_->run("DELETE FROM sightings WHERE address = ? AND route = ? AND fingerprint = ?",
                   {key, one.route, one.fingerprint});
    for (const HistoryEntry& one : seen) {
      writer_->run("INSERT OR REPLACE INTO sightings VALUES (?, ?, ?, ?, ?, ?)",
                   {key, one.route, one.kind, one.fingerprint, to_unix(one.expires), to_unix(one.last_seen)});
      trim_rows("sightings");
    }
  });
}

void StateStore::keep_served_key(const PgpKey& key, const EmailAddress& address) {
  keep_key_copy(key);
  std::vector<Fingerprint> parts{key.fingerprint};
  for (const PgpPart& subkey : key.subkeys) parts.push_back(pgp_fingerprint(subkey.body));
  const std::string primary = key.fingerprint.hex(), text = address.text();
  std::erase_if(parts, [&](const Fingerprint& part) {
    return !reader_
                ->run(
                    "SELECT 1 FROM served_keys WHERE fingerprint = ? AND primary_key = ? AND address = ? COLLATE "
                    "NOCASE",
                    {part.hex(), primary, text})
                .empty();
  });
  if (parts.empty()) return;
  writer_->in_transaction([&] {
    for (const Fingerprint& part : parts) {
      writer_->run("INSERT OR IGNORE INTO served_keys VALUES (?, ?, ?, ?)",
                   {part.hex(), to_hex(part.key_id(key_id_bytes)), primary, text});
      trim_rows("served_keys");
    }
  });
}

/// This table is made when it is first needed. A file without it is whole, and a release that does not know it ignores
/// it, so the format's version stays the same.
bool StateStore::has_key_copies() const {
  return !reader_->run("SELECT 1 FROM sqlite_master WHERE name = 'key_copies'").empty();
}

void StateStore::keep_key_copy(const PgpKey& key) {
  constexpr std::size_t most_bytes = 4096;
  const Bytes content = PgpKey{key.fingerprint, key.primary, {}, {key.user_ids.at(0)}, {}}.encode();
  const std::string fingerprint = key.fingerprint.hex();
  if (content.size() > most_bytes ||
      (has_key_copies() && !reader_->run("SELECT 1 FROM key_copies WHERE fingerprint = ?", {fingerprint}).empty()))
    return;
  writer_->in_transaction([&] {
    writer_->run("CREATE TABLE IF NOT EXISTS key_copies (fingerprint TEXT PRIMARY KEY, content BLOB NOT NULL)");
    writer_->run("INSERT OR IGNORE INTO key_copies VALUES (?, ?)", {fingerprint, ByteView(content)});
    trim_rows("key_copies");
  });
}

std::optional<PgpKey> StateStore::copy_of_served_key(const Fingerprint& fingerprint) {
  if (!has_key_copies()) return std::nullopt;
  const auto rows = reader_->run("SELECT content FROM key_copies WHERE fingerprint = ?", {fingerprint.hex()});
  if (rows.empty()) return std::nullopt;
  PgpContents found = read_pgp_packets(as_bytes(rows[0][0].text));
  if (found.keys.size() != 1) throw reader_->damaged("the key " + fingerprint.hex() + " has changed");
  return std::move(found.keys[0]);
}

std::vector<ServedKey> StateStore::served_keys(const Fingerprint& id) {
  const std::size_t size = id.bytes().size();
  const char* column = size > key_id_bytes ? "fingerprint" : size == key_id_bytes ? "key_id" : "substr(key_id, 9)";
  std::vector<ServedKey> found;
  // Anyone can attach another's key to their own as a subkey, so the key that has the ID itself comes first.
  for (Database::Row& row : reader_->run(fmt::format("SELECT primary_key, address FROM served_keys WHERE {} = ? ORDER "
                                                     "BY fingerprint != primary_key, rowid LIMIT 16",
                                                     column),
                                         {id.hex()}))
    found.push_back({Fingerprint(from_hex(row[0].text).value_or(Bytes())), std::move(row[1].text)});
  return found;
}

void StateStore::check_integrity() { check_state_integrity(*reader_); }

std::vector<StateEntry> StateStore::entries() {
  std::vector<StateEntry> all;
  const auto add = [&](std::string_view type, const char* sql) {
    for (Database::Row& row : reader_->run(sql))
      all.push_back({type, std::move(row[0].text), std::move(row[1].text),
                     row.size() > 2 ? std::optional(from_unix(row[2].number)) : std::nullopt});
  };
  add("x509", "SELECT fingerprint, address, max(last_seen) FROM sightings WHERE kind = 'x509' GROUP BY 2, 1");
  add("openpgp", "SELECT fingerprint, address, max(last_seen) FROM sightings WHERE kind = 'openpgp' GROUP BY 2, 1");
  add("crl", "SELECT DISTINCT fingerprint, description FROM crls ORDER BY 2, 1");
  add("revoked-key", "SELECT fingerprint, description FROM revoked_keys ORDER BY 1");
  add("revoked-key", "SELECT DISTINCT fingerprint, 'a revocation certificate' FROM revocation_certificates ORDER BY 1");
  add("served-key", "SELECT DISTINCT primary_key, address FROM served_keys ORDER BY 2, 1");
  return all;
}

std::size_t StateStore::forget(const Identity& identity) {
  std::size_t count = 0;
  const auto remove = [&](const char* sql, const std::string& key) {
    writer_->run(sql, {key});
    count += writer_->number("SELECT changes()");
  };
  writer_->in_transaction([&] {
    if (const auto* address = std::get_if<EmailAddress>(&identity)) {
      remove("DELETE FROM sightings WHERE address = ?", address_key(*address));
      remove("DELETE FROM served_keys WHERE address = ? COLLATE NOCASE", address->text());
    } else if (const auto* name = std::get_if<DistinguishedName>(&identity)) {
      for (const DistinguishedName& order : {*name, name->reversed()})
        remove("DELETE FROM crls WHERE issuer_hash = ?", order.hash());
    } else if (const auto* fingerprint = std::get_if<Fingerprint>(&identity)) {
      for (const char* sql :
           {"DELETE FROM crls WHERE fingerprint = ?", "DELETE FROM revoked_keys WHERE fingerprint = ?",
            "DELETE FROM revocation_certificates WHERE fingerprint = ?", "DELETE FROM sightings WHERE fingerprint = ?",
            "DELETE FROM served_keys WHERE primary_key = ?"})
        remove(sql, fingerprint->hex());
    }
    if (has_key_copies())
      writer_->run("DELETE FROM key_copies WHERE fingerprint NOT IN (SELECT primary_key FROM served_keys)");
    writer_->run(raise_revision);
  });
  return count;
}

/// SQLite drops a damaged write-ahead log in silence, and a backup may leave that file out. So a revocation is moved to
/// the main file at once.
void StateStore::write_revocation(const std::function<void()>& write) {
  writer_->in_transaction([&] {
    write();
    writer_->run(raise_revision);
  });
  writer_->run("PRAGMA wal_checkpoint(PASSIVE)");
}

void StateStore::trim(std::string_view table, std::int64_t most_rows, std::int64_t most_bytes) {
  while (writer_->number(fmt::format("SELECT count(*) > ? OR total(length(content)) > ? FROM {}", table),
                         {most_rows, most_bytes}) != 0)
    writer_->run(
        fmt::format("DELETE FROM {0} WHERE rowid = (SELECT rowid FROM {0} ORDER BY is_trusted, rowid LIMIT 1)", table));
}

/// Counting the rows is slow, so it is done only now and then.
void StateStore::trim_rows(std::string_view table) {
  constexpr std::int64_t interval = 256;
  if (writer_->number("SELECT last_insert_rowid()") % interval != 0) return;
  writer_->run(
      fmt::format("DELETE FROM {0} WHERE rowid <= (SELECT rowid FROM {0} ORDER BY rowid DESC LIMIT 1 OFFSET ?)", table),
      {most_small_rows});
}

}  // namespace certdir
