#include "mapping/email_address.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/host_name.hpp"

namespace certdir {
namespace {

bool needs_quotes(std::string_view local) { return local.find_first_of(" ()<>[]:;@\\,\"") != std::string_view::npos; }

std::optional<std::string> parse_local_part(std::string_view text) {
  if (text.empty() || std::any_of(text.begin(), text.end(), is_control) || !is_valid_utf8(text)) return std::nullopt;
  if (!needs_quotes(text)) return std::string(text);
  if (text.size() < 3 || !text.starts_with('"') || !text.ends_with('"')) return std::nullopt;
  std::string local;
  for (std::size_t i = 1; i + 1 < text.size(); ++i) {
    if (text[i] == '"' || (text[i] == '\\' && ++i + 1 == text.size())) return std::nullopt;
    local += text[i];
  }
  return local;
}

}  // namespace

EmailAddress EmailAddress::parse(std::string_view text) {
  const std::size_t at = text.rfind('@');
  auto local = at == std::string_view::npos ? std::nullopt : parse_local_part(text.substr(0, at));
  if (!local || at + 1 == text.size() || text.substr(at + 1).starts_with('*')) {
    throw input_error("{} is not an email address such as alice@example.org", excerpt(text));
  }
  return {std::move(*local), parse_host_name(text.substr(at + 1))};
}

std::optional<EmailAddress> EmailAddress::find_in(std::string_view text) {
  if (!has_text(text, "@")) return std::nullopt;
  try {
    return parse(trim(bracketed_part(text).value_or(text)));
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::string EmailAddress::text() const {
  if (!needs_quotes(local)) return local + "@" + domain.host_text();
  std::string quoted = "\"";
  for (const char c : local) quoted.append(c == '"' || c == '\\' ? "\\" : "") += c;
  return quoted + "\"@" + domain.host_text();
}

bool EmailAddress::operator==(const EmailAddress& other) const {
  return domain == other.domain && equal_ignoring_case(local, other.local);
}

bool names_other_domain(std::string_view text, const Name& domain) {
  const auto is_in_host = [](char c) {
    return is_letter(c) || is_digit(c) || !is_ascii(c) || has_text(".-_", {&c, 1});
  };
  for (std::size_t at = text.find('@'); at != std::string_view::npos; at = text.find('@', at + 1)) {
    const std::string_view rest = text.substr(at + 1);
    std::string_view host = rest.substr(0, std::ranges::find_if_not(rest, is_in_host) - rest.begin());
    while (host.ends_with('.')) host.remove_suffix(1);
    if (!has_text(host, ".")) continue;
    const auto address = EmailAddress::find_in("a@" + std::string(host));
    if (!address || address->domain != domain) return true;
  }
  return false;
}

std::optional<std::string_view> bracketed_part(std::string_view text) {
  const std::size_t open = text.find('<');
  const std::size_t close = text.find('>', open);
  if (close == std::string_view::npos || text.rfind('<') != open) return std::nullopt;
  return text.substr(open + 1, close - open - 1);
}

}  // namespace certdir
