#include "pki/input/signed_mail.hpp"

#include <openssl/cms.h>

#include "base/text.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {
namespace {

/// Returns the header field `name` with its continuation lines, or an empty string if the header has none.
std::string_view header_field(std::string_view message, std::string_view name) {
  const std::string_view header = message.substr(0, message.find("\n\n"));
  for (std::size_t start = 0, end = 0; start < header.size(); start = end + 1) {
    end = start;
    do {
      end = std::min(header.find('\n', end + 1), header.size());
    } while (end + 1 < header.size() && is_space(header[end + 1]));
    if (starts_ignoring_case(header.substr(start), name)) return header.substr(start, end - start);
  }
  return {};
}

}  // namespace

bool looks_like_smime(std::string_view start) {
  if (start.starts_with("-----")) return false;
  const std::string type = to_lower(header_field(start, "content-type:"));
  return has_text(type, "pkcs7-signature") || has_text(type, "pkcs7-mime");
}

Bytes cms_of_mail(std::string_view message) {
  // OpenSSL misreads long header lines, such as those of DKIM, so it gets only the field that matters.
  const std::size_t body = std::min(message.find("\n\n"), message.size());
  const std::string entity = fmt::format("{}{}", header_field(message, "content-type:"), message.substr(body));
  const ErrorQueueGuard guard;
  const Owned<BIO, BIO_free> input(must(BIO_new_mem_buf(entity.data(), static_cast<int>(entity.size()))));
  BIO* signed_part = nullptr;
  const Owned<CMS_ContentInfo, CMS_ContentInfo_free> cms(SMIME_read_CMS(input.get(), &signed_part));
  BIO_free(signed_part);
  if (!cms)
    throw input_error("it is an S/MIME message that is damaged or cut off ({}); save it again", openssl_reason());
  return encode_der(cms.get(), i2d_CMS_ContentInfo);
}

}  // namespace certdir
