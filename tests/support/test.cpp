#include "tests/support/test.hpp"

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/files/input_file.hpp"
#include "base/text.hpp"

namespace certdir::test {
namespace {

std::string filtered(std::string_view text, std::string_view part, bool wanted) {
  std::string kept;
  for (const std::string& line : lines_of(text)) {
    if (has_text(line, part) == wanted) kept += line + '\n';
  }
  return kept;
}

}  // namespace

Strings operator+(Strings a, const Strings& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

std::string source_path(const std::string& relative) { return SOURCE_DIR "/" + relative; }
std::string server_path(const std::string& relative) { return std::string(BINARY_DIR) + "/servers/" + relative; }

std::string sample(const std::string& relative) { return source_path("samples/" + relative); }
std::string shared_path(const std::string& relative) { return source_path("../shared/" + relative); }

std::string program_folder() { return is_program_sanitized() ? std::getenv("CERTDIR_SANITIZED_BUILD") : BINARY_DIR; }
bool is_program_sanitized() { return std::getenv("CERTDIR_SANITIZED_BUILD") != nullptr; }

std::string error_of(const std::function<void()>& work) {
  try {
    work();
    return "";
  } catch (const Error& error) {
    return error.what();
  } catch (const LocalFailure& failure) {
    return failure.what();
  }
}

Bytes hex(std::string_view digits) { return from_hex(digits).value(); }
std::string slurp(const std::string& path) { return read_file(path, std::size_t{1} << 30); }

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  REQUIRE_MESSAGE(has_text(text, from), "nothing to replace: ", from);
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size())
    text.replace(at, from.size(), to);
  return text;
}

std::size_t occurrences(std::string_view text, std::string_view part) {
  std::size_t count = 0;
  for (std::size_t at = 0; (at = text.find(part, at)) != std::string::npos; at += part.size()) ++count;
  return count;
}

Strings lines_of(std::string_view text) {
  Strings lines;
  for (const std::string_view line : split(text, '\n')) {
    if (!line.empty()) lines.emplace_back(line);
  }
  return lines;
}

std::string lines_with(std::string_view text, std::string_view part) { return filtered(text, part, true); }
std::string lines_without(std::string_view text, std::string_view part) { return filtered(text, part, false); }

void check_has(std::string_view text, std::string_view part, bool wanted, const char* file, int line) {
  const bool as_wanted = has_text(text, part) == wanted;
  INFO(fmt::format("{}:{}: '{}' should{} be in:\n{}", file, line, part, wanted ? "" : " not", text.substr(0, 3000)));
  CHECK(as_wanted);
}

std::string Folder::write(const std::string& name, std::string_view content) const {
  std::string file = *this / name;
  std::filesystem::create_directories(std::filesystem::path(file).parent_path());
  std::ofstream(file, std::ios::binary) << content;
  return file;
}

Strings code_blocks(const std::string& path, const std::string& language) {
  const std::string opening = "```" + language + "\n";
  const std::string text = slurp(path);
  Strings blocks;
  for (std::size_t at = 0; (at = text.find(opening, at)) != std::string::npos;) {
    at += opening.size();
    blocks.push_back(text.substr(at, text.find("```", at) - at));
  }
  return blocks;
}

}  // namespace certdir::test

doctest::String doctest::StringMaker<certdir::test::Strings>::convert(const certdir::test::Strings& strings) {
  return ("[" + certdir::join(strings, " | ") + "]").c_str();
}
