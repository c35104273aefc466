// Includes doctest, and provides the path, text and assertion helpers that all tests share.
#pragma once

#include <doctest/doctest.h>
#include <fmt/format.h>

#include <functional>
#include <ostream>
#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "base/files/temporary.hpp"

namespace certdir::test {

using Strings = std::vector<std::string>;

Strings operator+(Strings a, const Strings& b);

/// Returns the path of a file in the source tree.
std::string source_path(const std::string& relative);
std::string sample(const std::string& relative);
/// Returns a path in the reference data beside the source tree. That data may be absent.
std::string shared_path(const std::string& relative);
/// Returns the folder of the certdir program under test. $CERTDIR_SANITIZED_BUILD names another than this build's own.
std::string program_folder();
/// Returns a path below the folder into which scripts/setup unpacks servers.
std::string server_path(const std::string& relative);
/// A sanitizer takes so much memory that no limit on it, and no measure of it, says anything about the program.
bool is_program_sanitized();
/// If `path` is absent, prints a notice, marks the test run as skipped, and returns true.
bool skip_without(const std::string& path);

/// Returns the message of the Error or LocalFailure that `work` throws, or an empty string if it throws none.
std::string error_of(const std::function<void()>& work);
Bytes hex(std::string_view digits);
std::string slurp(const std::string& path);
std::string replaced(std::string text, const std::string& from, const std::string& to);
std::size_t occurrences(std::string_view text, std::string_view part);
/// Returns the lines that are not empty.
Strings lines_of(std::string_view text);
/// These return the lines that contain, or do not contain, `part`. Each line keeps its newline.
std::string lines_with(std::string_view text, std::string_view part);
std::string lines_without(std::string_view text, std::string_view part);

/// Each code block of a Markdown file in this language. A console block has commands after "$ ", and what they print.
Strings code_blocks(const std::string& path, const std::string& language);

void check_has(std::string_view text, std::string_view part, bool wanted, const char* file, int line);
#define CHECK_HAS(text, part) ::certdir::test::check_has(text, part, true, __FILE__, __LINE__)
#define CHECK_LACKS(text, part) ::certdir::test::check_has(text, part, false, __FILE__, __LINE__)

/// A temporary folder.
class Folder {
 public:
  const std::string& path() const { return folder_.path(); }
  std::string operator/(const std::string& name) const { return path() + "/" + name; }
  /// Writes a file in the folder, and returns its path.
  std::string write(const std::string& name, std::string_view content) const;

 private:
  TemporaryPath folder_ = TemporaryPath::folder();
};

}  // namespace certdir::test

template <>
struct doctest::StringMaker<certdir::test::Strings> {
  static doctest::String convert(const certdir::test::Strings& strings);
};
