#include "pki/input/input_settings.hpp"

#include "base/files/input_file.hpp"
#include "pki/input/input_reader.hpp"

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

std::string read_tls_cas(const Settings& settings, std::string_view option) {
  if (!settings.has(option)) return "";
  DecodeOptions decoding = read_decode_options(settings);
  decoding.exclusions.reset();
  const Contents contents = read_inputs(settings.values(option), decoding);
  contents.throw_first_error();
  std::string pem;
  for (const Certificate& certificate : objects_of<Certificate>(contents)) pem += certificate.pem();
  if (pem.empty()) throw input_error("--{}: {} holds no certificate", option, settings.values(option).back());
  return pem;
}

}  // namespace certdir
