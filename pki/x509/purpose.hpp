// This file checks whether a certificate may be used for a purpose, such as S/MIME signing or TLS.
#pragma once

#include <optional>

#include "pki/x509/certificate.hpp"

namespace certdir {

enum class Purpose { any, smime_sign, smime_encrypt, tls_server, tls_client };

/// Whether the certificate's own key usage and extended key usage allow the purpose.
bool fits_purpose(const Certificate& certificate, Purpose purpose);

/// `der` is a certificate followed by OpenSSL's trust settings. Returns whether the settings allow the certificate as a
/// trust anchor for `purpose`; for Purpose::any, they must not reject any use. Returns nullopt if `der` does not have
/// that form.
std::optional<bool> trust_settings_allow(ByteView der, Purpose purpose);

/// For pki/ only. Returns OpenSSL's X509_PURPOSE constant for `purpose`.
int purpose_id(Purpose purpose);

}  // namespace certdir
