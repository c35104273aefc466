// Tells a certificate whose algorithm the installed OpenSSL lacks from one that is damaged or forged.
#pragma once

#include <optional>
#include <string>

#include "pki/x509/certificate.hpp"

namespace certdir {

/// Each returns a sentence that names the algorithm, or nullopt if OpenSSL has it.
std::optional<std::string> missing_key_algorithm(const Certificate& certificate);
std::optional<std::string> missing_signature_algorithm(const Certificate& certificate);

}  // namespace certdir
