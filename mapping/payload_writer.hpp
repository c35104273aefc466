#pragma once

#include <string>

#include "pki/object.hpp"

namespace certdir {

/// RFC 4398 as it is written, or what the clients of Direct, the secure mail of US healthcare, can read.
enum class Profile { rfc4398, direct };

/// The length and OID that RFC 4398 section 2.3 puts before a certificate or CRL.
Bytes pkix_prefix(const Object& object);

/// The data of a PKIX or PGP record. It may be too large for DNS.
Bytes cert_rdata_for(const Object& object, Profile profile);
/// The data of an SMIMEA record that holds the whole certificate as the one to trust (3 0 0).
Bytes smimea_rdata_for(const Certificate& certificate);

/// An IPKIX or IPGP record, and the file that its URL names.
struct IndirectForm {
  Bytes rdata;
  /// From the content's hash, so that a file never changes under a record that is still cached.
  std::string file_name;
  Bytes content;
};

/// `rdata` is what cert_rdata_for gave for an object of this `kind`.
IndirectForm indirect_form(ByteView rdata, Kind kind, const std::string& base_url);

}  // namespace certdir
