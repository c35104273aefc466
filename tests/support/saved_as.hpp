#pragma once

#include <map>
#include <string>

namespace certdir::test {

/// As PowerShell's > writes it, by iconv.
std::string in_utf16(const std::string& text);

/// `text` as editors, Windows and mail leave it, each under a name for that way.
std::map<std::string, std::string> saved_in_every_way(const std::string& text);

}  // namespace certdir::test
