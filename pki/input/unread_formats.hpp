// Recognises the files that hold certificates in a form which is not read.
#pragma once

#include <string_view>

namespace certdir {

/// Returns what the file is and how to export its content, or an empty string. `start` is the file's first bytes.
std::string_view explain_unread_format(std::string_view path, std::string_view start);

}  // namespace certdir
