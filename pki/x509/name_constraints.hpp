// Checks one name against the name constraints of a certification path (RFC 5280 section 4.2.1.10).
#pragma once

#include <optional>
#include <string>

#include "pki/x509/certificate.hpp"

namespace certdir {

/// Returns why the name constraints of the issuers in `path` forbid `name`, or nullopt if they permit it. Path
/// validation alone is not enough: it checks only some of the fields that a name can come from, and does not check the
/// names that a wildcard matches.
std::optional<std::string> constraint_fault(const CertificatePath& path, const AltName& name);

/// OpenSSL misreads internationalised mailboxes, and URIs with a user, a query or a colon in their path. This returns
/// whether all the other names of the first certificate of `path` are permitted.
bool permits_all_but_mailboxes_and_uris(const CertificatePath& path);

/// Returns the dNSNames in the excluded subtrees of the issuers in `path`.
std::vector<std::string> excluded_hosts(const CertificatePath& path);

}  // namespace certdir
