// Converts test input to the encodings and line ends that editors, Windows and mail programs produce.
#pragma once

#include <map>
#include <string>

namespace certdir::test {

/// Uses iconv to convert `text` to UTF-16, as PowerShell's > operator writes it.
std::string in_utf16(const std::string& text);

/// Returns each variant of `text`, keyed by a name for the way in which it was saved.
std::map<std::string, std::string> saved_in_every_way(const std::string& text);

}  // namespace certdir::test
