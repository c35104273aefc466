// Keeps what earlier lookups have seen and later verdicts need: CRLs, revoked keys, and the objects of each address.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/system/cache.hpp"
#include "dns/name.hpp"
#include "mapping/identity.hpp"
#include "pki/object.hpp"
#include "pki/revocation/crl_series.hpp"

namespace certdir {

class Database;

struct StoredCrl {
  Crl crl;
  /// The certificate that signed it, followed by its issuers if it is a separate CRL signer. Without a signer, the CRL
  /// is authentic because `vouching_zone` signed its record.
  CertificatePath signer_path;
  std::optional<Name> vouching_zone = {};

  SignedCrl with_signer() const { return {crl, signer_path.empty() ? std::nullopt : std::optional(signer_path[0])}; }
};

/// An object that was accepted for an address.
struct HistoryEntry {
  /// The search that found it: "dns", "direct" or "wkd". Another search need not find it.
  std::string route;
  std::string kind;
  std::string fingerprint;
  Time expires;
  Time last_seen;
};

struct ServedKey {
  Fingerprint primary_key;
  std::string address;
};

/// One line of `certdir state list`.
struct StateEntry {
  std::string_view type;
  std::string fingerprint;
  std::string subject;
  std::optional<Time> last_seen = {};
};

/// Threads may share a store, and processes its folder. When a table is full, its oldest entries go, and first those
/// that no trust anchor or signed zone vouched for.
class StateStore {
 public:
  /// `cache_bytes` is for decoded CRLs. Without a folder, the store lasts only as long as this object.
  StateStore(const std::optional<std::string>& folder, std::size_t cache_bytes);
  ~StateStore();

  /// Returns a number that rises whenever a CRL or a key is stored, or anything is forgotten. It never waits for a
  /// writer, and throws if the file has been replaced.
  std::uint64_t revision() const;

  /// Keeps `crl` unless a stored one from the same zone or signer replaces it, and drops those that it replaces.
  void keep_crl(const StoredCrl& crl, bool is_trusted);
  /// Returns the CRLs of `issuer` that are filed under one of `scope_keys`, except for those that `is_known`.
  std::vector<StoredCrl> crls_of(const DistinguishedName& issuer, const std::vector<std::string>& scope_keys,
                                 const std::function<bool(const Fingerprint&)>& is_known);

  /// Merges `key`, which carries verified revocations, with the stored copy.
  void keep_revoked_key(const PgpKey& key, bool is_trusted);
  std::optional<PgpKey> revoked_key(const Fingerprint& fingerprint);

  /// Keeps a revocation that came without its key, if it names a key that was accepted or served for `address`. It is
  /// not verified.
  void keep_revocation_certificate(const EmailAddress& address, const PgpRevocation& revocation);
  std::vector<PgpRevocation> revocation_certificates(const Fingerprint& key);

  std::vector<HistoryEntry> history_of(const EmailAddress& address);
  void update_history(const EmailAddress& address, const std::vector<HistoryEntry>& seen,
                      const std::vector<HistoryEntry>& gone);

  /// Notes the address of a key that the keyserver has seen, and keeps the primary key with one user ID.
  void keep_served_key(const PgpKey& key, const EmailAddress& address);
  /// Returns that part of the key. A revocation needs it, since gpg overlooks a bare one that follows another key.
  std::optional<PgpKey> copy_of_served_key(const Fingerprint& fingerprint);
  /// `id` is the fingerprint or the ID of a key or a subkey.
  std::vector<ServedKey> served_keys(const Fingerprint& id);

  /// Throws if any part of the store is damaged.
  void check_integrity();
  std::vector<StateEntry> entries();
  /// Forgets the objects of an address, the CRLs of a DN, or what has a fingerprint. Returns the number of entries.
  std::size_t forget(const Identity& identity);

 private:
  std::optional<StoredCrl> load_crl(const std::string& id);
  bool has_key_copies() const;
  void keep_key_copy(const PgpKey& key);
  void write_revocation(const std::function<void()>& write);
  void trim(std::string_view table, std::int64_t most_rows, std::int64_t most_bytes);
  void trim_rows(std::string_view table);

  /// Readers have a connection of their own, so that they do not queue behind a writer that waits for another process.
  std::shared_ptr<Database> writer_, reader_;
  /// The path and the inode of the file.
  std::optional<std::pair<std::string, std::uint64_t>> file_;
  Cache decoded_;
};

}  // namespace certdir
