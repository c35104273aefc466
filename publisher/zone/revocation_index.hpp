// Tells which certificates a set of CA certificates and CRLs revokes, by the status rules that lookup uses.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <unordered_map>
#include <vector>

#include "pki/object.hpp"
#include "pki/revocation/status.hpp"

namespace certdir {

/// The time that a question takes does not grow with the number of CAs, or with the number of partitions that a CA has.
/// Threads may share an index once it is filled.
class RevocationIndex {
 public:
  /// Whether a CRL counts although the certificate's issuer is not in the index, so that nothing can verify it. For a
  /// client it does, if both come from one signed zone.
  enum class WithoutIssuer { ignore_crls, trust_crls };
  /// The certificates that have one subject and one key, as cross-certificates do.
  using CaKey = std::vector<Certificate>;

  /// Adds a CRL, or a certificate that issues certificates or signs CRLs. Other objects and duplicates are ignored.
  void add(const Object& object);
  void add_all(const RevocationIndex& more);

  bool holds(const Crl& crl) const { return fingerprints_.contains(crl.fingerprint()); }
  const std::vector<Certificate>& issuers() const { return issuers_; }
  const std::vector<Crl>& crls() const { return crls_; }
  const std::vector<Certificate>& issuers_named(const DistinguishedName& name) const { return at(name).issuers; }
  const std::vector<CaKey>& keys_named(const DistinguishedName& name) const { return at(name).keys; }
  const std::vector<Crl>& crls_of(const DistinguishedName& issuer) const { return at(issuer).crls; }
  /// Returns the CRLs that have the issuer and the scope of `crl`.
  std::vector<Crl> crls_with_scope_of(const Crl& crl) const;
  /// Returns whether the index has CRLs with the scope of `crl`, and each is earlier and lacks some of its entries.
  bool lacks_entries_of(const Crl& crl) const;
  /// Returns the keys that signed `certificate`.
  std::vector<const CaKey*> keys_that_issued(const Certificate& certificate) const;
  /// Returns the certificates that may sign CRLs, and whose key signed `crl`.
  std::vector<Certificate> signers_of(const Crl& crl) const;
  /// Returns the entry by which `certificate` is revoked or on hold at `now`.
  std::optional<RevocationEntry> revocation_of(const Certificate& certificate, Time now, WithoutIssuer rule) const;

 private:
  /// All that has one name.
  struct Authority {
    std::vector<Certificate> issuers;
    std::vector<CaKey> keys;
    std::vector<Crl> crls;
    std::unordered_multimap<std::string, Crl> by_scope;
    /// This is filled only if there are many CRLs.
    std::unordered_multimap<std::string, Crl> by_serial;

    void add(const Certificate& issuer);
    void add(const Crl& crl);
    std::vector<Crl> crls_that_list(const Certificate& certificate) const;
    void add_crls_filed_under(const std::vector<std::string>& scope_keys, std::vector<Crl>& found) const;
  };

  const Authority& at(const DistinguishedName& name) const;
  std::vector<Crl> crls_bearing_on(const Certificate& certificate) const;
  std::vector<CertificatePath> signer_paths(const Certificate& issuer, const std::vector<Crl>& crls) const;

  std::set<Fingerprint> fingerprints_;
  std::vector<Certificate> issuers_;
  std::vector<Crl> crls_;
  std::map<DistinguishedName, Authority> authorities_;
};

/// The CA keys of an index whose every certificate is revoked, or lies below a CA that is.
class RevokedCaKeys {
 public:
  enum class Holds { count, ignored };

  /// `index` must outlive this object.
  RevokedCaKeys(const RevocationIndex& index, Time now, Holds holds = Holds::count);

  bool empty() const { return keys_.empty(); }
  /// Returns whether `object` is a certificate for one of these keys, or a certificate or CRL that only they signed.
  bool account_for(const Object& object) const;
  /// Returns whether the index has issuers of `certificate`, and all of them are among these keys.
  bool issued(const Certificate& certificate) const;

 private:
  bool includes(const Certificate& ca) const;

  const RevocationIndex& index_;
  std::set<const RevocationIndex::CaKey*> keys_;
};

}  // namespace certdir
