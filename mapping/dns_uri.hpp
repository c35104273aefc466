// Reads dns: URIs (RFC 4501), by which a certificate or an IPKIX record can refer to CERT records.
#pragma once

#include <optional>
#include <string_view>

#include "dns/name.hpp"

namespace certdir {

/// Returns the name in a dns: URI (RFC 4501) that asks for CERT records, or nullopt for any other URL. A server that
/// the URI names is ignored.
std::optional<Name> dns_uri_name(std::string_view url);

}  // namespace certdir
