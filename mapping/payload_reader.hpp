#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dns/record.hpp"
#include "pki/object.hpp"

namespace certdir {

/// Where an indirect record says that its object is.
struct IndirectReference {
  bool openpgp = false;
  /// Without its fragment. An IPGP record may have none.
  std::string url;
  /// From a fragment of the form #sha256=HEX, or from a key's file name of the form HEX.pgp.
  std::optional<Fingerprint> content_hash;
  std::optional<Fingerprint> key_fingerprint;

  /// What is probably there, going by the record's type and the URL's ending.
  std::optional<Kind> likely_kind() const;
  /// The URL, or else the fingerprint.
  std::string text() const;
};

/// What a CERT, OPENPGPKEY or SMIMEA record holds.
struct Payload {
  std::vector<Object> objects;
  std::optional<IndirectReference> pointer;
  /// Why a sound record is of no use here, such as an SPKI certificate.
  std::string unused;
  /// Departures from the RFC that did not stop the reading.
  std::vector<std::string> warnings;
  /// An SMIMEA record can ask for a PKIX chain as well, and then DNSSEC alone does not vouch for it.
  bool needs_chain = false;
};

/// A record that cannot be decoded is an input error. The key tag and algorithm are never a reason.
Payload read_payload(RrType type, ByteView rdata);

/// The objects in what a URL gave: DER with or without the OID prefix, PEM, PKCS#7 or OpenPGP.
std::vector<Object> read_download(ByteView content);

}  // namespace certdir
