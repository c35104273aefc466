#pragma once

#include <optional>
#include <string>

#include "pki/x509/certificate.hpp"

namespace certdir {

/// Why the name constraints of the issuers in `path` forbid `name`, if they do. Path validation looks only at some
/// of the places that a name can come from, and not at what a wildcard stands for.
std::optional<std::string> constraint_fault(const CertificatePath& path, const AltName& name);

}  // namespace certdir
