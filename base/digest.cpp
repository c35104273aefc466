#include "base/digest.hpp"

#include <openssl/evp.h>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

Bytes digest(const EVP_MD* algorithm, ByteView data) {
  Bytes hash(static_cast<std::size_t>(EVP_MD_get_size(algorithm)));
  if (EVP_Digest(data.data(), data.size(), hash.data(), nullptr, algorithm, nullptr) != 1) {
    throw local_failure("OpenSSL cannot compute {}; check its configuration", EVP_MD_get0_name(algorithm));
  }
  return hash;
}

}  // namespace

Bytes sha1(ByteView data) { return digest(EVP_sha1(), data); }
Bytes sha256(ByteView data) { return digest(EVP_sha256(), data); }
Bytes sha512(ByteView data) { return digest(EVP_sha512(), data); }

std::optional<Fingerprint> Fingerprint::parse(std::string_view text) {
  text = trim(text);
  std::string digits(text.substr(starts_ignoring_case(text, "0x") ? 2 : 0));
  std::erase(digits, ':');
  auto bytes = from_hex(digits);
  if (!bytes || bytes->empty()) return std::nullopt;
  return Fingerprint(std::move(*bytes));
}

std::string Fingerprint::hex() const { return to_hex(bytes_); }

}  // namespace certdir
