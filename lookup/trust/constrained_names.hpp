// Applies the name constraints of a path to the names for which its certificate would be accepted.
#pragma once

#include <optional>
#include <string>

#include "mapping/identity.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {

// Each function returns why an issuer in `path` may not certify a name, or nullopt if all may.

/// Checks the name that was looked up, which may come from a field that path validation skips, or match a wildcard.
std::optional<std::string> identity_constraint_fault(const CertificatePath& path, const Identity& identity);
/// Checks the mailboxes and URIs among the alternative names, which OpenSSL misreads.
std::optional<std::string> mailbox_and_uri_constraint_fault(const CertificatePath& path);
/// Checks every name for which a lookup would accept the certificate.
std::optional<std::string> any_name_constraint_fault(const CertificatePath& path);

}  // namespace certdir
