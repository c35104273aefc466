#pragma once

#include <optional>

#include "pki/x509/certificate.hpp"

namespace certdir {

enum class Purpose { any, smime_sign, smime_encrypt, tls_server, tls_client };

/// Whether the certificate's own key usage and extended key usage allow the purpose.
bool fits_purpose(const Certificate& certificate, Purpose purpose);

/// `der` is a certificate followed by OpenSSL's trust settings. Returns whether those let it be an anchor for
/// `purpose`; for any purpose, they must reject none. Nothing if `der` is not that.
std::optional<bool> settings_allow(ByteView der, Purpose purpose);

/// For pki/ only: OpenSSL's number for it.
int purpose_id(Purpose purpose);

}  // namespace certdir
