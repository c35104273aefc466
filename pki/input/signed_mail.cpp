#include "pki/input/signed_mail.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {

// OpenSSL's S/MIME reader is not used: it refuses folded header fields, long lines and nested messages.

namespace {

constexpr int max_depth = 8;

/// A MIME entity (RFC 2045).
class Entity {
 public:
  explicit Entity(std::string_view text) {
    const bool has_no_header = text.starts_with('\n') || text.starts_with("\r\n");
    const std::size_t end = has_no_header ? 0 : std::min({text.find("\n\n"), text.find("\n\r\n"), text.size()});
    header_ = text.substr(0, end);
    body_ = text.substr(end);
  }

  /// Returns the value of a header field, which may be folded over several lines.
  std::string_view field(std::string_view name) const {
    for (std::size_t start = 0, end = 0; start < header_.size(); start = end + 1) {
      end = std::min(header_.find('\n', start), header_.size());
      while (end + 1 < header_.size() && is_space(header_[end + 1]))
        end = std::min(header_.find('\n', end + 1), header_.size());
      const std::string_view line = header_.substr(start, end - start);
      if (starts_ignoring_case(line, name) && line.substr(name.size()).starts_with(':'))
        return trim(line.substr(name.size() + 1));
    }
    return {};
  }

  std::string type() const { return to_lower(field("content-type")); }
  bool is_multipart() const { return type().starts_with("multipart/"); }
  bool is_signed_multipart() const {
    return type().starts_with("multipart/signed") && has_text(type(), "pkcs7-signature");
  }

  /// A sender that does not know the type marks the part by its file name (RFC 8551 section 3.10).
  bool is_cms() const {
    const std::string text = type();
    if (text.starts_with("application/pkcs7-") || text.starts_with("application/x-pkcs7-")) return true;
    const std::string names = text + to_lower(field("content-disposition"));
    return text.starts_with("application/octet-stream") && (has_text(names, ".p7s") || has_text(names, ".p7m"));
  }

  std::vector<Entity> parts() const {
    const std::string delimiter = "\n--" + boundary();
    std::vector<Entity> found;
    for (std::size_t at = body_.find(delimiter); at != std::string_view::npos;) {
      const std::size_t start = body_.find('\n', at + 1), next = body_.find(delimiter, start);
      if (next == std::string_view::npos) break;
      if (next > start) found.emplace_back(body_.substr(start + 1, next - start - 1));
      at = next;
    }
    return found;
  }

  Bytes decoded() const {
    const std::string encoding = to_lower(field("content-transfer-encoding"));
    if (encoding == "binary" || encoding == "8bit") return binary_body();
    if (auto content = from_base64(body_); content && !content->empty()) return std::move(*content);
    throw input_error("its S/MIME part is cut off, or is not in base64; save the message again");
  }

 private:
  /// The line end before the next delimiter is no part of the body, and the length in the DER shows where it starts.
  Bytes binary_body() const {
    const bool has_crlf = body_.starts_with("\n\r\n");
    std::string_view data = body_.substr(std::min<std::size_t>(body_.size(), has_crlf ? 3 : 2));
    if (data.size() > 1 && data[1] == '\x80') data = data.substr(0, data.rfind('\0') + 1);  // an indefinite length
    try {
      ByteReader reader(as_bytes(data));
      return to_bytes(DerElement::read(reader).whole);
    } catch (const Error&) {
      throw input_error("its binary S/MIME part is cut off or damaged; save the message again");
    }
  }

  std::string boundary() const {
    constexpr std::string_view label = "boundary=";
    const std::size_t at = type().find(label);
    const std::string_view value = at == std::string::npos ? "" : trim(field("content-type").substr(at + label.size()));
    if (value.starts_with('"')) return std::string(value.substr(1, value.find('"', 1) - 1));
    return std::string(value.substr(0, value.find_first_of("; \t\r\n")));
  }

  std::string_view header_, body_;
};

/// What a signature covers is not searched, because it may be someone else's signed message.
std::vector<Bytes> cms_in(const Entity& entity, int depth) {
  if (entity.is_cms()) return {entity.decoded()};
  if (!entity.is_multipart() || depth == max_depth) return {};
  const std::vector<Entity> parts = entity.parts();
  if (entity.is_signed_multipart()) {
    if (parts.size() < 2) throw input_error("it is a signed message that is cut off; save it again");
    return {parts[1].decoded()};
  }
  std::vector<Bytes> found;
  for (const Entity& part : parts) append(found, cms_in(part, depth + 1));
  return found;
}

}  // namespace

bool looks_like_mime(std::string_view start) {
  if (start.starts_with("-----")) return false;
  const Entity message(start);
  return message.is_multipart() || message.is_cms();
}

std::vector<Bytes> cms_parts_of(std::string_view message) { return cms_in(Entity(message), 0); }

}  // namespace certdir
