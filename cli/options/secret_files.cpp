#include "cli/options/secret_files.hpp"

#include <algorithm>

#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

std::string read_secret_file(const Arguments& arguments, std::string_view option, std::string_view secret) {
  const std::string path = arguments.required(option);
  if (path != "-" && (!is_readable(path) || is_folder(path)))
    throw input_error("--{}: there is no such file, or it may not be read; it takes a file's name, never the {}",
                      option, secret);
  return read_text_file(path);
}

}  // namespace

std::string read_token(const Arguments& arguments, std::string_view option) {
  std::string token(trim(read_secret_file(arguments, option, "token")));
  if (token.empty() || !std::ranges::all_of(token, is_graphic))
    throw input_error("--{}: {} must hold the token and nothing else", option,
                      display_path(arguments.required(option)));
  return token;
}

std::string read_secret_line(const Arguments& arguments, std::string_view option) {
  const std::string text = read_secret_file(arguments, option, "password");
  std::string line = text.substr(0, text.find_first_of("\r\n"));
  // An LDAP server takes a bind with an empty password as an anonymous one (RFC 4513 section 5.1.2).
  if (line.empty())
    throw input_error("--{}: {} must hold the password on its first line", option,
                      display_path(arguments.required(option)));
  return line;
}

}  // namespace certdir
