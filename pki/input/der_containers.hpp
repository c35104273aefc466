#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pki/x509/certificate.hpp"

namespace certdir {

/// The certificates and CRLs in a PKCS#7 or PKCS#12 file, each as DER.
struct Container {
  std::vector<Bytes> items;
  /// A signed message (.p7m). Its items are then its signers' certificates, and not what was signed.
  bool is_signed = false;
};

/// Each gives nothing if `der` is not of its format.
std::optional<Container> open_pkcs7(ByteView der);
/// The empty password is always tried. A wrong one is an input error. Private keys are not decrypted.
std::optional<Container> open_pkcs12(ByteView der, const std::optional<std::string>& password);

/// The content of a signed message, if it was signed by one of `signers`, or under one, with a certificate that is
/// in date. Otherwise an input error.
Bytes verified_content(ByteView der, const std::vector<Certificate>& signers, Time now);

/// The PEM label of DER that is none of our objects, such as "PRIVATE KEY"; empty if it is nothing known.
std::string_view identify_other_der(ByteView der);

}  // namespace certdir
