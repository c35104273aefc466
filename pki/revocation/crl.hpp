// This file parses an X.509 certificate revocation list (RFC 5280 section 5) and gives access to its contents.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "pki/x509/certificate.hpp"

struct X509_crl_st;

namespace certdir {

/// What a CRL says about one certificate.
struct CrlEntry {
  Time date;
  /// "keyCompromise"; empty if the entry gives none.
  std::string reason;

  /// "revoked on 2026-01-31 (keyCompromise)"
  std::string text() const;
};

/// An X.509 revocation list. Copies share one immutable object, which threads may use at once.
class Crl {
 public:
  /// Nothing if `der` is not exactly one CRL. One with damaged dates or extensions is an input error.
  static std::optional<Crl> try_parse(ByteView der);

  const Bytes& der() const;
  std::string pem() const;
  /// SHA-256
  const Fingerprint& fingerprint() const;

  DistinguishedName issuer() const;
  const std::vector<AltName>& issuer_alt_names() const;
  /// Where the certificate of its signer may be fetched (RFC 5280 section 5.2.7).
  std::vector<std::string> issuer_urls() const;
  /// From thisUpdate to nextUpdate.
  const Validity& validity() const;
  /// In decimal.
  std::optional<std::string> number() const;
  std::size_t size() const;

  bool is_delta() const;
  /// An authority revocation list covers CA certificates only.
  bool is_arl() const;
  std::vector<std::string> delta_urls() const;
  /// Whether it says that delta CRLs follow it.
  bool announces_deltas() const;

  /// Whether both have the same issuer and distribution point.
  bool has_same_scope(const Crl& other) const;
  /// Whether both claim the same signing key, or make no such claim.
  bool names_same_key(const Crl& other) const;
  /// Whether this makes `other` needless, provided that one key signed both.
  bool replaces(const Crl& other) const;
  /// By CRL number where both have one and these differ, and otherwise by date.
  bool is_newer_than(const Crl& other) const;
  /// Whether this is a delta that brings the complete CRL `base` up to date (RFC 5280 section 5.2.4).
  bool updates(const Crl& base) const;

  /// Whether `signer` has the issuer's name, may sign CRLs, and has the key that signed this one.
  bool is_signed_by(const Certificate& signer) const;
  /// The last of those alone.
  bool verifies_under(const Certificate& signer) const;
  bool is_signed_by_any(const std::vector<Certificate>& signers) const;
  /// Why it can revoke, and yet must clear no one: it could be forged, or OpenSSL does not understand all of it.
  const std::optional<std::string>& flaw() const;
  /// Whether it is from the issuer of `certificate`, or from a CRL issuer that the certificate names.
  bool may_cover(const Certificate& certificate) const;
  /// The same, unless it is only for CAs and `certificate` is none, or the other way round.
  bool could_clear(const Certificate& certificate) const;
  /// The entry that revokes `certificate`. It counts only once the signature is verified.
  std::optional<CrlEntry> entry_for(const Certificate& certificate) const;
  /// Whether this is a delta that takes `certificate` off the list.
  bool releases(const Certificate& certificate) const;

  /// For pki/ only.
  X509_crl_st* native() const;

  bool operator==(const Crl& other) const { return data_ == other.data_ || der() == other.der(); }

 private:
  struct Data;
  explicit Crl(std::shared_ptr<Data> data) : data_(std::move(data)) {}

  std::shared_ptr<Data> data_;
};

/// A phrase such as "delta CRL 12 of CN=Root" that is safe to print.
std::string describe(const Crl& crl);

}  // namespace certdir
