#include "publisher/sources/source.hpp"

#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "net/uri.hpp"

namespace certdir {

void check_source(const std::string& url) {
  constexpr std::array<std::string_view, 6> schemes{"ldap", "ldaps", "http", "https", "vault+http", "vault+https"};
  if (!contains(schemes, source_scheme(url)))
    throw input_error("{}:// is not a kind of input; use ldap://, ldaps://, https:// or vault+https://",
                      source_scheme(url));
  const auto uri = Uri::parse_lenient(url);
  // A password with a slash in it leaves the URL malformed, so the message does not quote that.
  if (!uri || uri->host.empty() ||
      (uri->rest.starts_with(':') && !parse_number(uri->rest.substr(1, uri->rest.find_first_of("/?#") - 1), 65535)))
    throw input_error("an input that starts with {}:// lacks a valid host or port; write SCHEME://HOST[:PORT]/PATH",
                      source_scheme(url));
  if (!uri->user.empty())
    throw input_error(
        "{}: other users can see a password in a URL; use --bind-dn with --bind-password-file, or --vault-token-file",
        source_name(url));
}

SourceListing list_source(const std::string& url, SourceAccess access, const std::vector<std::string>& all_urls) {
  if (contains(access.anonymous_urls, url)) access.bind_dn = access.bind_password = access.vault_token = "";
  SourceListing listing;
  const std::string scheme = source_scheme(url);
  try {
    if (scheme.starts_with("ldap")) {
      read_ldap_source(url, access, all_urls, listing);
    } else {
      (scheme.starts_with("vault") ? read_vault_source : read_web_source)(url, access, listing);
    }
  } catch (const Error& error) {
    listing.why_incomplete = error;
  }
  return listing;
}

}  // namespace certdir
