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

/// OpenSSL takes any common name with a dot for a host. It also misreads internationalised mailboxes, and URIs with a
/// user, a query or a colon in their path. This returns whether all the other names of the first certificate of `path`
/// are permitted.
bool permits_other_names(const CertificatePath& path);

/// The name constraints of one CA, for the few checks that OpenSSL lacks. The value of an IP subtree is an address and
/// a mask.
struct NameSubtrees {
  std::vector<AltName> names;
  /// The subtrees in the form of an SmtpUTF8Mailbox.
  std::vector<std::string> utf8_mailboxes;
};
struct NameConstraints {
  NameSubtrees permitted, excluded;
};

/// Returns nullopt if `issuer` has none.
std::optional<NameConstraints> name_constraints_of(const Certificate& issuer);

}  // namespace certdir
