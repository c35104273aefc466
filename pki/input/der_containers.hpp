// Extracts certificates and CRLs from PKCS#7 and PKCS#12 files, and verifies signed trust bundles.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pki/x509/certificate.hpp"

namespace certdir {

/// What a certificate in a signed message is there for.
struct MessageRole {
  bool is_signer = false;
  /// True if a signer asks for replies to be encrypted to it (RFC 8551 section 2.5.3).
  bool is_preferred_for_encryption = false;
  /// True if the message has a signature whose certificate it does not carry.
  bool lacks_signer = false;
};

/// The certificates and CRLs in a PKCS#7 or PKCS#12 file, each as DER.
struct Container {
  std::vector<Bytes> items;
  /// True for a signed message (.p7m). `items` then holds the signers' certificates, not the signed content.
  bool is_signed = false;
  /// Whether there is a signature, and one whose certificate is not among the items.
  bool has_signature = false, lacks_signer = false;
  /// The role of each certificate of a PKCS#7 file. They come first among the items.
  std::vector<MessageRole> roles = {};
};

/// Returns nullopt if `der` is not PKCS#7.
std::optional<Container> open_pkcs7(ByteView der);
/// Returns nullopt if `der` is not PKCS#12. Throws an input error if neither `password` nor the empty password opens
/// the file. Private keys are not decrypted. Deriving its keys cannot be interrupted, so a file is refused
/// at once if that might outlast `deadline`.
std::optional<Container> open_pkcs12(ByteView der, const std::optional<std::string>& password,
                                     const std::optional<Deadline>& deadline);

/// Returns the content of a signed message. The signer's certificate must be valid at `now`, and must be one of
/// `signers` or chain to one of them. Throws an input error otherwise.
Bytes verified_content(ByteView der, const std::vector<Certificate>& signers, Time now);

/// Returns the PEM label, such as "PRIVATE KEY", for DER that is not a certificate or CRL. Returns an empty string if
/// the type is not recognised.
std::string_view identify_other_der(ByteView der);

}  // namespace certdir
