#include "pki/input/input_settings.hpp"

#include "base/input_file.hpp"

namespace certdir {

DecodeOptions read_decode_options(const Settings& settings) {
  DecodeOptions options{.now = read_now(settings)};
  if (settings.offers("exclude")) options.exclusions = Exclusions{settings.values("exclude")};
  options.password = settings.parsed("password-file", [](const std::string& path) {
    const std::string text = read_text_file(path);
    return text.substr(0, text.find('\n'));
  });
  return options;
}

}  // namespace certdir
