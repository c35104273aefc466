// Decodes the certificates, CRLs, keys and URLs in CERT, OPENPGPKEY and SMIMEA records.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dns/record.hpp"
#include "mapping/certificate_association.hpp"
#include "mapping/crl_scope_hint.hpp"
#include "pki/object.hpp"

namespace certdir {

/// The location of the object that an indirect record (IPKIX or IPGP) refers to.
struct IndirectReference {
  bool openpgp = false;
  /// The URL without its fragment. It is empty for an IPGP record that has only a fingerprint.
  std::string url;
  /// The expected hash of the download, from a URL fragment #sha256=HEX or from a key's file name HEX.pgp.
  std::optional<Fingerprint> content_hash;
  std::optional<Fingerprint> key_fingerprint;
  /// From a query or fragment of the form crl-scope=LIST, which is not kept in `url`.
  std::optional<CrlScopeHint> crl_scope = {};

  /// Guesses the kind of object from the record's type and the URL's file extension.
  std::optional<Kind> likely_kind() const;
  /// Returns the URL, or the key's fingerprint if there is no URL.
  std::string text() const;
  /// Throws a refusal if the record gives a hash, and the downloaded `content` does not have it.
  void check_content(ByteView content) const;
};

/// What a CERT, OPENPGPKEY or SMIMEA record holds.
struct Payload {
  std::vector<Object> objects;
  std::optional<IndirectReference> pointer;
  /// The reason why we cannot use a well-formed record, for example because it holds an SPKI certificate.
  std::string unused;
  /// The departures from the RFC that did not prevent decoding.
  std::vector<std::string> warnings;
  /// True if an SMIMEA record also requires a PKIX chain (usage PKIX-EE). DNSSEC alone then does not authenticate the
  /// certificate.
  bool needs_chain = false;
  /// Set if an SMIMEA record shows that its address has a certificate, but holds only a hash or the public key.
  std::optional<CertificateAssociation> association = {};
};

/// A record that cannot be decoded is an input error. A wrong key tag or algorithm never causes an error.
Payload read_payload(RrType type, ByteView rdata, KeyDecoding key = KeyDecoding::on_demand);

/// Decodes the content fetched from a URL, which may be DER with or without the OID prefix, PEM, PKCS#7 or OpenPGP.
std::vector<Object> read_download(ByteView content);

}  // namespace certdir
