#pragma once

#include <string>
#include <variant>
#include <vector>

#include "pki/openpgp/pgp_key.hpp"
#include "pki/revocation/crl.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {

/// Whatever a file, a record or a URL can hold.
using Object = std::variant<Certificate, Crl, PgpKey, PgpRevocation>;

enum class Kind { x509, crl, openpgp };

Kind kind_of(const Object& object);
/// As --kind and the JSON output spell it.
std::string_view kind_name(Kind kind);

/// The subject, the CRL's issuer, or the first user ID, as its author wrote it.
std::string subject_of(const Object& object);
/// "certificate CN=Alice", safe to print.
std::string describe(const Object& object);
/// Empty for a revocation certificate.
Fingerprint fingerprint_of(const Object& object);
/// DER, or binary OpenPGP packets.
Bytes encoding_of(const Object& object);
/// PEM, or armor.
std::string text_form_of(const Object& object);

}  // namespace certdir
