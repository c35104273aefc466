#include "mapping/wkd.hpp"

#include "base/digest.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {

std::string wkd_hash(const EmailAddress& address) {
  constexpr std::string_view alphabet = "ybndrfg8ejkmcpqxot1uwisza345h769";
  std::string text;
  unsigned pending = 0, bits = 0;
  for (const std::uint8_t byte : sha1(as_bytes(to_lower(address.local)))) {
    pending = pending << 8 | byte;
    for (bits += 8; bits >= 5; bits -= 5) text += alphabet[pending >> (bits - 5) & 31];
  }
  return text;
}

Name wkd_host(const Name& domain, WkdMethod method) {
  return method == WkdMethod::advanced ? domain.child("openpgpkey") : domain;
}

std::string wkd_base(const Name& domain, WkdMethod method) {
  if (method == WkdMethod::direct) return std::string(wkd_folder);
  return fmt::format("{}/{}", wkd_folder, percent_encode(domain.host_text(), "/\\?#%"));
}

std::string wkd_url(const EmailAddress& address, WkdMethod method) {
  return fmt::format("https://{}/{}/hu/{}?l={}", wkd_host(address.domain, method).host_text(),
                     wkd_base(address.domain, method), wkd_hash(address),
                     percent_encode(address.local, "!\"#$%&'()*+,/:;<=>?@[\\]^`{|}"));
}

}  // namespace certdir
