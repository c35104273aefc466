// Lets callers treat certificates, CRLs, OpenPGP keys and revocation certificates as one type.
#pragma once

#include <string>
#include <variant>
#include <vector>

#include "pki/openpgp/pgp_key.hpp"
#include "pki/revocation/crl.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {

/// Any object that a file, a DNS record or a URL can hold.
using Object = std::variant<Certificate, Crl, PgpKey, PgpRevocation>;

enum class Kind { x509, crl, openpgp };

Kind kind_of(const Object& object);
/// Returns the name that --kind and the JSON output use for `kind`.
std::string_view kind_name(Kind kind);

/// Returns a certificate's subject, a CRL's issuer or a key's first user ID. The text is not escaped for printing.
std::string subject_of(const Object& object);
/// Returns a phrase such as "certificate CN=Alice" that is safe to print.
std::string describe(const Object& object);
/// Returns the start of its validity period, or when it was made.
Time start_of(const Object& object);
/// Returns an empty fingerprint for a revocation certificate.
Fingerprint fingerprint_of(const Object& object);
/// Returns the object as DER, or as binary OpenPGP packets.
Bytes encoding_of(const Object& object);
/// Returns an upper estimate of the memory that the object holds, once it has been verified.
std::size_t memory_size(const Object& object);
/// Returns the object as PEM, or as OpenPGP ASCII armor.
std::string text_form_of(const Object& object);

}  // namespace certdir
