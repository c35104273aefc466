// Encodes certificates, CRLs and OpenPGP keys as the RDATA of CERT and SMIMEA records.
#pragma once

#include <string>

#include "dns/name.hpp"
#include "mapping/crl_scope_hint.hpp"
#include "pki/object.hpp"

namespace certdir {

/// Selects the record format: RFC 4398 as written, or the form that clients of Direct (the secure mail system of US
/// healthcare) can read.
enum class Profile { rfc4398, direct };

/// Returns the length byte and OID that RFC 4398 section 2.3 puts before a certificate or CRL.
Bytes pkix_prefix(const Object& object);

/// Returns the RDATA of a CERT record of type PKIX or PGP. The result may be too large for DNS.
Bytes cert_rdata_for(const Object& object, Profile profile);
/// Returns the RDATA of an SMIMEA record that holds the whole certificate with usage DANE-EE (3 0 0).
Bytes smimea_rdata_for(const Certificate& certificate);

/// An IPKIX or IPGP record, and the file that its URL names.
struct IndirectForm {
  Bytes rdata;
  /// The file is named after its content's hash, so that it never changes while a cached record refers to it.
  std::string file_name;
  Bytes content;
};

/// Converts a record to its indirect form. `rdata` must come from cert_rdata_for, for an object of this `kind`.
IndirectForm indirect_form(ByteView rdata, Kind kind, const std::string& base_url,
                           const std::optional<CrlScopeHint>& crl_scope = {});

/// Returns the RDATA of an IPKIX record whose dns: URI (RFC 4501) refers to the partitioned CRLs at `name`.
Bytes crl_referral_rdata(const Name& name, const CrlScopeHint& scope);

}  // namespace certdir
