// Keeps what earlier lookups have seen and later verdicts need: CRLs, OCSP revocations, revoked keys, and the objects
// of each address.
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
#include "pki/revocation/ocsp.hpp"

namespace certdir {

class Database;
class StateFile;

struct StoredCrl {
  Crl crl;
  /// The certificate that signed it, followed by its issuers if it is a separate CRL signer. Without a signer, the CRL
  /// is authentic because `vouching_zone` signed its record.
  CertificatePath signer_path;
  std::optional<Name> vouching_zone = {};

  SignedCrl with_signer() const { return {crl, signer_path.empty() ? std::nullopt : std::optional(signer_path[0])}; }
};

/// An OCSP response that calls a certificate revoked or on hold, and the CA for which it was verified.
struct StoredOcspRevocation {
  OcspResponse response;
  Certificate issuer;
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

/// One operation's access to the state. When a table is full, its oldest entries go, and first those that no trust
/// anchor or signed zone vouched for.
class StateStore {
 public:
  /// `decoded` is for decoded CRLs, and must outlive the store. Waiting for a lock ends at `deadline`.
  StateStore(std::shared_ptr<StateFile> file, Cache& decoded, Deadline deadline)
      : file_(std::move(file)), decoded_(decoded), deadline_(std::move(deadline)) {}

  /// Returns a number that rises whenever a revocation is stored, anything is forgotten, or the file is replaced. It
  /// never waits for a writer, and throws if the file is gone.
  std::uint64_t revision() const;

  /// Keeps `crl` unless a stored one from the same zone or signer replaces it, and drops those that it replaces.
  void keep_crl(const StoredCrl& crl, bool is_trusted);
  /// Returns the CRLs of `issuer` that are filed under one of `scope_keys`, except for those that `is_known`.
  std::vector<StoredCrl> crls_of(const DistinguishedName& issuer, const std::vector<std::string>& scope_keys,
                                 const std::function<bool(const Fingerprint&)>& is_known);

  /// Keeps the response in place of any that is stored for `certificate` from the same key of the CA.
  void keep_ocsp_revocation(const Certificate& certificate, const StoredOcspRevocation& revocation, bool is_trusted);
  /// Returns the responses that name the issuer and the serial number of `certificate`.
  std::vector<StoredOcspRevocation> ocsp_revocations(const Certificate& certificate);
  void forget_ocsp_revocation(const Certificate& certificate, const Certificate& issuer);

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
  /// Writes a copy that is whole by itself, and that only its owner can read. It replaces `path` in one step.
  void back_up(const std::string& path);
  /// Forgets the objects of an address, the revocations by a DN, or what has a fingerprint. Returns the number of
  /// entries.
  std::size_t forget(const Identity& identity);

 private:
  void store_crl(const StoredCrl& crl, const std::string& id, bool is_trusted);
  std::optional<StoredCrl> load_crl(const std::string& id);
  void keep_key_copy(const PgpKey& key);
  void write_revocation(const std::function<void(Database&)>& write);
  template <typename... Parameters>
  auto select(const std::string& sql, const Parameters&... parameters) const;

  std::shared_ptr<StateFile> file_;
  Cache& decoded_;
  Deadline deadline_;
};

}  // namespace certdir
