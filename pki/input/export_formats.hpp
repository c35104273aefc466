// Finds the certificates and CRLs in what CAs and directories export: JSON, YAML, LDIF, and lines of base64.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "pki/input/exported_value.hpp"

namespace certdir {

/// Returns whether a text that starts like this has to be read whole, and given to values_in_export().
bool looks_like_export(std::string_view start);

/// Returns nullopt if `text` is in none of these formats. The base64 of a private key is never among the values. It is
/// an input error if the export is cut off, or says itself that it is incomplete.
std::optional<std::vector<ExportedValue>> values_in_export(std::string_view text);

/// Returns whether `text` has the base64 of a whole object on one line, outside any PEM block.
bool has_stray_base64(std::string_view text);

}  // namespace certdir
