#include "lookup/state/state_store.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "base/containers.hpp"
#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/files/temporary.hpp"
#include "base/limits.hpp"
#include "base/system/errno_blame.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "lookup/state/state_file.hpp"
#include "lookup/state/state_schema.hpp"
#include "pki/openpgp/pgp_reader.hpp"
#include "pki/revocation/crl_scope.hpp"
#include "pki/revocation/crl_set.hpp"

namespace certdir {
namespace {

constexpr std::size_t key_id_bytes = 8;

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

struct TableLimit {
  std::string_view table;
  std::int64_t entries;
  std::int64_t bytes = INT64_MAX;
  /// The order in which entries go.
  std::string_view order = "rowid";
};

constexpr std::int64_t most_objects = 20'000, most_small_entries = 200'000;
constexpr TableLimit crl_limit{"crls", most_objects, 512 * limits::mebibyte, "is_trusted, rowid"};
constexpr TableLimit ocsp_limit{"ocsp_revocations", most_objects, 64 * limits::mebibyte, "is_trusted, rowid"};
constexpr TableLimit key_limit{"revoked_keys", most_objects, 64 * limits::mebibyte, "is_trusted, rowid"};

void trim_table(Database& database, const TableLimit& limit) {
  while (database.number("SELECT entries > ? OR bytes > ? FROM totals WHERE name = ?",
                         {limit.entries, limit.bytes, limit.table}) != 0) {
    database.run(fmt::format("DELETE FROM {0} WHERE rowid = (SELECT rowid FROM {0} ORDER BY {1} LIMIT 1)", limit.table,
                             limit.order));
    if (database.number("SELECT changes()") == 0) throw damaged_state(database.path(), "its totals are wrong");
  }
}

std::string key_hash(const Certificate& issuer) { return to_hex(sha256(issuer.public_key_info())); }

void delete_ocsp_revocation(Database& database, const Certificate& certificate, const Certificate& issuer) {
  database.run("DELETE FROM ocsp_revocations WHERE issuer_hash = ? AND serial = ? AND issuer_key = ?",
               {certificate.issuer().hash(), certificate.serial(), key_hash(issuer)});
}

std::optional<PgpKey> read_revoked_key(Database& database, const Fingerprint& fingerprint) {
  const auto rows = database.run("SELECT hash, content FROM revoked_keys WHERE fingerprint = ?", {fingerprint.hex()});
  if (rows.empty()) return std::nullopt;
  const ByteView content = as_bytes(rows[0][1].text);
  PgpContents found = read_pgp_packets(content);
  if (to_hex(sha256(content)) != rows[0][0].text || found.keys.size() != 1)
    throw damaged_state(database.path(), "the key " + fingerprint.hex() + " has changed");
  return std::move(found.keys[0]);
}

}  // namespace

template <typename... Parameters>
auto StateStore::select(const std::string& sql, const Parameters&... parameters) const {
  std::vector<Database::Row> rows;
  file_->read(deadline_, [&](Database& database) { rows = database.run(sql, {parameters...}); });
  return rows;
}

std::uint64_t StateStore::revision() const {
  // A backup has a lower number than the file that it replaces.
  constexpr unsigned bits_of_number = 40;
  const std::uint64_t replacements = file_->follow_replacement(deadline_);
  return (replacements << bits_of_number) + select("SELECT max(number) FROM revision").at(0).at(0).number;
}

void StateStore::keep_crl(const StoredCrl& crl, bool is_trusted) {
  const std::string id = row_id(crl);
  const auto is_stored = [&] {
    return !select("SELECT 1 FROM crls WHERE id = ? AND is_trusted >= ?", id, is_trusted ? 1 : 0).empty();
  };
  if (is_stored()) return;
  // Of the lookups that have found a new CRL together, one stores it while the others wait.
  struct Storing {};
  decoded_.get<Storing>(id, deadline_, [&] {
    if (!is_stored()) store_crl(crl, id, is_trusted);
    return Cache::Entry<Storing>{std::make_shared<const Storing>(), 0, Milliseconds(0)};
  });
}

void StateStore::store_crl(const StoredCrl& crl, const std::string& id, bool is_trusted) {
  const std::vector<std::string> keys = scope_keys(crl.crl);
  std::vector<StoredCrl> others = crls_of(crl.crl.issuer(), keys, [](const Fingerprint&) { return false; });
  // Only the zone or the signer of a CRL can replace it.
  std::erase_if(others, [&](const StoredCrl& other) {
    return other.vouching_zone != crl.vouching_zone || other.signer_path != crl.signer_path;
  });
  if (is_replaced_by_any(crl, others)) return;
  std::erase_if(others, [&](const StoredCrl& other) { return !is_replaced_by_any(other, {crl}); });
  const Bytes path = encode_path(crl.signer_path);
  // If another process stores a CRL of this series meanwhile, both stay until the next one comes, which does no harm.
  write_revocation([&](Database& database) {
    for (const StoredCrl& replaced : others) database.run("DELETE FROM crls WHERE id = ?", {row_id(replaced)});
    database.run(
        "INSERT INTO crls VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET is_trusted = "
        "max(is_trusted, excluded.is_trusted)",
        {id, crl.crl.fingerprint().hex(), crl.crl.issuer().hash(), join(hashed(keys), " "), describe(crl.crl),
         is_trusted ? 1 : 0, zone_text(crl), ByteView(path), ByteView(crl.crl.der())});
    trim_table(database, crl_limit);
  });
}

std::vector<StoredCrl> StateStore::crls_of(const DistinguishedName& issuer, const std::vector<std::string>& scope_keys,
                                           const std::function<bool(const Fingerprint&)>& is_known) {
  const auto stored_revision = [this] { return select("SELECT max(number) FROM revision").at(0).at(0).number; };
  const std::int64_t revision_at_start = stored_revision();
  std::vector<std::string> ids;
  for (const std::string& key : hashed(scope_keys)) {
    for (const Database::Row& row :
         select("SELECT id, fingerprint FROM crl_scopes WHERE issuer_hash = ? AND scope = ?", issuer.hash(), key)) {
      if (!is_known(Fingerprint(from_hex(row[1].text).value_or(Bytes())))) add_once(ids, row[0].text);
    }
  }
  std::vector<StoredCrl> found;
  for (const std::string& id : ids) {
    std::optional<StoredCrl> stored = load_crl(id);
    // Another process has just replaced it, and its successor must not be missed.
    if (!stored && stored_revision() == revision_at_start) throw damaged_state(file_->path(), "its indexes disagree");
    if (!stored) return crls_of(issuer, scope_keys, is_known);
    if (stored->crl.issuer() == issuer) found.push_back(std::move(*stored));
  }
  return found;
}

/// Lookups that need the same CRL together share one decoding, even if the cache has no room for the result.
std::optional<StoredCrl> StateStore::load_crl(const std::string& id) {
  using Loaded = std::optional<StoredCrl>;
  return *decoded_.get<Loaded>(id, deadline_, [&]() -> Cache::Entry<Loaded> {
    const auto rows = select("SELECT vouching_zone, signer_path, content, fingerprint FROM crls WHERE id = ?", id);
    if (rows.empty()) return {std::make_shared<const Loaded>(), 0, Milliseconds(0)};
    try {
      const auto crl = Crl::try_parse(as_bytes(rows[0][2].text));
      if (!crl) throw input_error("it has changed");
      StoredCrl stored{*crl, decode_path(as_bytes(rows[0][1].text))};
      if (!rows[0][0].text.empty()) stored.vouching_zone = Name::parse(rows[0][0].text);
      if (row_id(stored) != id) throw input_error("it has changed");
      std::size_t bytes = memory_size(*crl);
      for (const Certificate& certificate : stored.signer_path) bytes += memory_size(certificate);
      return {std::make_shared<const Loaded>(std::move(stored)), bytes, std::chrono::hours(24)};
    } catch (const Error& error) {
      throw damaged_state(file_->path(), fmt::format("the CRL {}: {}", printable(rows[0][3].text), error.what()));
    }
  });
}

void StateStore::keep_ocsp_revocation(const Certificate& certificate, const StoredOcspRevocation& revocation,
                                      bool is_trusted) {
  write_revocation([&](Database& database) {
    delete_ocsp_revocation(database, certificate, revocation.issuer);
    database.run("INSERT INTO ocsp_revocations VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                 {certificate.issuer().hash(), certificate.serial(), key_hash(revocation.issuer),
                  certificate.fingerprint().hex(), describe(certificate), is_trusted ? 1 : 0,
                  ByteView(revocation.issuer.der()), ByteView(revocation.response.der)});
    trim_table(database, ocsp_limit);
  });
}

std::vector<StoredOcspRevocation> StateStore::ocsp_revocations(const Certificate& certificate) {
  std::vector<StoredOcspRevocation> found;
  for (const Database::Row& row :
       select("SELECT issuer, content, issuer_key FROM ocsp_revocations WHERE issuer_hash = ? AND serial = ?",
              certificate.issuer().hash(), certificate.serial())) {
    const auto issuer = Certificate::try_parse(as_bytes(row[0].text));
    if (!issuer || key_hash(*issuer) != row[2].text)
      throw damaged_state(file_->path(), "the issuer of an OCSP response has changed");
    // Two names may have one hash, and two CAs one name.
    if (issuer->subject() != certificate.issuer() || !certificate.is_signed_by(*issuer)) continue;
    try {
      found.push_back({verify_ocsp_response(as_bytes(row[1].text), certificate, *issuer), *issuer});
    } catch (const Error& error) {
      throw damaged_state(file_->path(), fmt::format("the {}: {}", describe(certificate), error.what()));
    }
  }
  return found;
}

void StateStore::forget_ocsp_revocation(const Certificate& certificate, const Certificate& issuer) {
  write_revocation([&](Database& database) { delete_ocsp_revocation(database, certificate, issuer); });
}

void StateStore::keep_revoked_key(const PgpKey& key, bool is_trusted) {
  const auto with_news = [&](Database& database) -> std::optional<Bytes> {
    std::optional<PgpKey> stored = read_revoked_key(database, key.fingerprint);
    if (!stored) return key.encode();
    const Bytes before = stored->encode();
    stored->merge(key);
    return stored->encode() != before ? std::optional(stored->encode()) : std::nullopt;
  };
  bool has_news = false;
  file_->read(deadline_, [&](Database& database) { has_news = with_news(database).has_value(); });
  if (!has_news) return;
  write_revocation([&](Database& database) {
    const std::optional<Bytes> content = with_news(database);
    if (!content) return;
    database.run(
        "INSERT OR REPLACE INTO revoked_keys VALUES (?1, ?2, max(?3, ifnull((SELECT is_trusted FROM revoked_keys WHERE "
        "fingerprint = ?1), 0)), ?4, ?5)",
        {key.fingerprint.hex(), describe(key), is_trusted ? 1 : 0, to_hex(sha256(*content)), ByteView(*content)});
    trim_table(database, key_limit);
  });
}

std::optional<PgpKey> StateStore::revoked_key(const Fingerprint& fingerprint) {
  std::optional<PgpKey> key;
  file_->read(deadline_, [&](Database& database) { key = read_revoked_key(database, fingerprint); });
  return key;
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
    write_revocation([&](Database& database) {
      database.run("INSERT OR IGNORE INTO revocation_certificates VALUES (?, ?)", {key.hex(), ByteView(content)});
      trim_table(database, {"revocation_certificates", most_small_entries});
    });
  }
}

std::vector<PgpRevocation> StateStore::revocation_certificates(const Fingerprint& key) {
  std::vector<PgpRevocation> found;
  for (const Database::Row& row :
       select("SELECT content FROM revocation_certificates WHERE fingerprint = ?", key.hex()))
    append(found, read_pgp_packets(as_bytes(row[0].text)).revocations);
  return found;
}

std::vector<HistoryEntry> StateStore::history_of(const EmailAddress& address) {
  std::vector<HistoryEntry> history;
  for (Database::Row& row :
       select("SELECT route, kind, fingerprint, expires, last_seen FROM sightings WHERE address = ?",
              address_key(address)))
    history.push_back({std::move(row[0].text), std::move(row[1].text), std::move(row[2].text), from_unix(row[3].number),
                       from_unix(row[4].number)});
  return history;
}

void StateStore::update_history(const EmailAddress& address, const std::vector<HistoryEntry>& seen,
                                const std::vector<HistoryEntry>& gone) {
  if (seen.empty() && gone.empty()) return;
  const std::string key = address_key(address);
  file_->write(deadline_, [&](Database& database) {
    for (const HistoryEntry& one : gone)
      database.run("DELETE FROM sightings WHERE address = ? AND route = ? AND fingerprint = ?",
                   {key, one.route, one.fingerprint});
    for (const HistoryEntry& one : seen) {
      database.run("INSERT OR REPLACE INTO sightings VALUES (?, ?, ?, ?, ?, ?)",
                   {key, one.route, one.kind, one.fingerprint, to_unix(one.expires), to_unix(one.last_seen)});
      trim_table(database, {"sightings", most_small_entries});
    }
  });
}

void StateStore::keep_served_key(const PgpKey& key, const EmailAddress& address) {
  keep_key_copy(key);
  std::vector<Fingerprint> parts{key.fingerprint};
  for (const PgpPart& subkey : key.subkeys) parts.push_back(pgp_fingerprint(subkey.body));
  const std::string primary = key.fingerprint.hex(), text = address.text();
  std::erase_if(parts, [&](const Fingerprint& part) {
    return !select(
                "SELECT 1 FROM served_keys WHERE fingerprint = ? AND primary_key = ? AND +address = ? COLLATE NOCASE",
                part.hex(), primary, text)
                .empty();
  });
  if (parts.empty()) return;
  file_->write(deadline_, [&](Database& database) {
    for (const Fingerprint& part : parts) {
      database.run("INSERT OR IGNORE INTO served_keys VALUES (?, ?, ?, ?)",
                   {part.hex(), to_hex(part.key_id(key_id_bytes)), primary, text});
      trim_table(database, {"served_keys", most_small_entries});
    }
  });
}

/// A trigger removes the copy together with the last of its rows in `served_keys`.
void StateStore::keep_key_copy(const PgpKey& key) {
  constexpr std::size_t most_bytes = 4096;
  const Bytes content = PgpKey{key.fingerprint, key.primary, {}, {key.user_ids.at(0)}, {}}.encode();
  const std::string fingerprint = key.fingerprint.hex();
  if (content.size() > most_bytes || !select("SELECT 1 FROM key_copies WHERE fingerprint = ?", fingerprint).empty())
    return;
  file_->write(deadline_, [&](Database& database) {
    database.run("INSERT OR IGNORE INTO key_copies VALUES (?, ?)", {fingerprint, ByteView(content)});
  });
}

std::optional<PgpKey> StateStore::copy_of_served_key(const Fingerprint& fingerprint) {
  const auto rows = select("SELECT content FROM key_copies WHERE fingerprint = ?", fingerprint.hex());
  if (rows.empty()) return std::nullopt;
  PgpContents found = read_pgp_packets(as_bytes(rows[0][0].text));
  if (found.keys.size() != 1) throw damaged_state(file_->path(), "the key " + fingerprint.hex() + " has changed");
  return std::move(found.keys[0]);
}

std::vector<ServedKey> StateStore::served_keys(const Fingerprint& id) {
  const std::size_t size = id.bytes().size();
  const char* column = size > key_id_bytes ? "fingerprint" : size == key_id_bytes ? "key_id" : "substr(key_id, 9)";
  std::vector<ServedKey> found;
  // Anyone can attach another's key to their own as a subkey, so the key that has the ID itself comes first.
  for (Database::Row& row : select(fmt::format("SELECT primary_key, address FROM served_keys WHERE {} = ? ORDER "
                                               "BY fingerprint != primary_key, rowid LIMIT 16",
                                               column),
                                   id.hex()))
    found.push_back({Fingerprint(from_hex(row[0].text).value_or(Bytes())), std::move(row[1].text)});
  return found;
}

void StateStore::check_integrity() { file_->read(deadline_, check_state_integrity); }

std::vector<StateEntry> StateStore::entries() {
  std::vector<StateEntry> all;
  const auto add = [&](std::string_view type, const char* sql) {
    for (Database::Row& row : select(sql))
      all.push_back({type, std::move(row[0].text), std::move(row[1].text),
                     row.size() > 2 ? std::optional(from_unix(row[2].number)) : std::nullopt});
  };
  add("x509", "SELECT fingerprint, address, max(last_seen) FROM sightings WHERE kind = 'x509' GROUP BY 2, 1");
  add("openpgp", "SELECT fingerprint, address, max(last_seen) FROM sightings WHERE kind = 'openpgp' GROUP BY 2, 1");
  add("crl", "SELECT DISTINCT fingerprint, description FROM crls ORDER BY 2, 1");
  // A read-only copy from an earlier release cannot be given this table.
  if (!select("SELECT 1 FROM sqlite_master WHERE name = 'ocsp_revocations'").empty())
    add("ocsp", "SELECT DISTINCT fingerprint, description FROM ocsp_revocations ORDER BY 2, 1");
  add("revoked-key", "SELECT fingerprint, description FROM revoked_keys ORDER BY 1");
  add("revoked-key", "SELECT DISTINCT fingerprint, 'a revocation certificate' FROM revocation_certificates ORDER BY 1");
  add("served-key", "SELECT DISTINCT primary_key, address FROM served_keys ORDER BY 2, 1");
  return all;
}

void StateStore::back_up(const std::string& path) {
  if (LockedFiles::include(path) || is_same_file(path, file_->path()))
    throw input_error("{} is the state itself; name a file in another folder", path);
  if (path_exists(path) && !is_regular_file(path)) throw input_error("{} is not a file; name one", path);
  const std::string target = std::filesystem::absolute(follow_symlinks(path));
  std::string name = target + ".XXXXXX";
  const Descriptor file(mkostemp(name.data(), O_CLOEXEC));
  if (!file && is_fault_of_path(errno))
    throw input_error("{}: cannot write it: {}; check its folder", path, errno_text());
  if (!file) throw local_failure("{}: cannot write it: {}", path, errno_text());
  const TemporaryPath draft(name);
  with_place(path, [&] { select("VACUUM INTO ?", draft.path()); });
  if (fsync(file.get()) != 0 || rename(draft.path().c_str(), target.c_str()) != 0)
    throw local_failure("{}: cannot write it: {}", path, errno_text());
}

std::size_t StateStore::forget(const Identity& identity) {
  std::size_t count = 0;
  write_revocation([&](Database& database) {
    const auto remove = [&](const std::string& table_and_condition, const std::string& key) {
      database.run("DELETE FROM " + table_and_condition, {key});
      count += database.number("SELECT changes()");
    };
    if (const auto* address = std::get_if<EmailAddress>(&identity)) {
      remove("sightings WHERE address = ?", address_key(*address));
      remove("served_keys WHERE address = ? COLLATE NOCASE", address->text());
    } else if (const auto* name = std::get_if<DistinguishedName>(&identity)) {
      for (const DistinguishedName& order : {*name, name->reversed()}) {
        for (const std::string table : {"crls", "ocsp_revocations"})
          remove(table + " WHERE issuer_hash = ?", order.hash());
      }
    } else if (const auto* fingerprint = std::get_if<Fingerprint>(&identity)) {
      for (const std::string table :
           {"crls", "ocsp_revocations", "revoked_keys", "revocation_certificates", "sightings"})
        remove(table + " WHERE fingerprint = ?", fingerprint->hex());
      remove("served_keys WHERE primary_key = ?", fingerprint->hex());
    }
  });
  return count;
}

/// SQLite drops a damaged write-ahead log in silence, and a backup may leave that file out. So a revocation is moved to
/// the main file at once.
void StateStore::write_revocation(const std::function<void(Database&)>& write) {
  file_->write(deadline_, [&](Database& database) {
    write(database);
    database.run("UPDATE revision SET number = number + 1");
  });
  file_->checkpoint(deadline_);
}

}  // namespace certdir
