#include "tests/support/saved_as.hpp"

#include "tests/support/process.hpp"

namespace certdir::test {

std::string in_utf16(const std::string& text) {
  return "\xFF\xFE" + output_of({"iconv", "-f", "UTF-8", "-t", "UTF-16LE"}, replaced(text, "\n", "\r\n"));
}

std::map<std::string, std::string> saved_in_every_way(const std::string& text) {
  return {{"CRLF", replaced(text, "\n", "\r\n")},
          {"byte-order mark", "\xEF\xBB\xBF" + text},
          {"UTF-16", in_utf16(text)},
          {"UTF-16, big-endian and unmarked", output_of({"iconv", "-f", "UTF-8", "-t", "UTF-16BE"}, text)},
          {"indented", "    " + replaced(text, "\n", "\n    ")},
          {"trailing spaces", replaced(text, "\n", " \t\n")},
          {"blank lines", "\n\n" + replaced(text, "\n", "\n\n")},
          {"text around it", "Hello,\nhere is the file (as promised):\n\n" + text + "\nBest regards,\n-- \nPKI team\n"},
          {"no final newline", text.substr(0, text.size() - 1)}};
}

}  // namespace certdir::test
