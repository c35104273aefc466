// Tells the URL of a source from a path, and names it in messages.
#pragma once

#include <string>
#include <string_view>

namespace certdir {

/// Returns the scheme in lower case, or an empty string if `input` is no URL.
std::string source_scheme(std::string_view input);
inline bool is_source_url(std::string_view input) { return !source_scheme(input).empty(); }
inline bool is_vault_url(std::string_view input) { return source_scheme(input).starts_with("vault+"); }
/// Returns the URL without the parts that may hold a secret.
std::string source_name(std::string_view url);

}  // namespace certdir
