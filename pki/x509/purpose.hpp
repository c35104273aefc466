// Checks whether a certificate may be used for a purpose, such as S/MIME signing or TLS.
#pragma once

#include <array>
#include <optional>

#include "pki/x509/certificate.hpp"

namespace certdir {

/// `encrypt` and `sign` apply to OpenPGP keys too; for a certificate they mean S/MIME. `mail` is either of them.
enum class Purpose { any, encrypt, sign, smime_sign, smime_encrypt, tls_server, tls_client, mail };
/// The order is that of the choices of --purpose.
inline constexpr std::array all_purposes{Purpose::any,        Purpose::encrypt,       Purpose::sign,
                                         Purpose::smime_sign, Purpose::smime_encrypt, Purpose::tls_server,
                                         Purpose::tls_client, Purpose::mail};

inline bool is_for_mail(Purpose purpose) {
  return purpose != Purpose::any && purpose != Purpose::tls_server && purpose != Purpose::tls_client;
}

/// Whether the certificate's own key usage and extended key usage allow the purpose.
bool fits_purpose(const Certificate& certificate, Purpose purpose);

/// Whether `next` may be used for all that `current` may. A certificate for signing does not replace one for
/// encryption.
bool serves_purposes_of(const Certificate& next, const Certificate& current);

/// Whether a CA that OpenSSL rejects for `purpose` may serve it all the same, by anyExtendedKeyUsage.
bool ca_serves_any_mail(const Certificate& issuer, Purpose purpose);

/// `der` is a certificate followed by OpenSSL's trust settings. Returns whether the settings allow the certificate as a
/// trust anchor for `purpose`; for Purpose::any, they must not reject any use. Returns nullopt if `der` does not have
/// that form.
std::optional<bool> trust_settings_allow(ByteView der, Purpose purpose);

/// For pki/ only. Returns OpenSSL's X509_PURPOSE constant for `purpose`.
int purpose_id(Purpose purpose);

}  // namespace certdir
