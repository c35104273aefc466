// Lists the certificates and CRLs that a server holds, as input for publishing.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/time.hpp"
#include "mapping/email_address.hpp"

namespace certdir {

struct SourceAccess {
  /// The CAs of the servers' TLS certificates. If this is empty, they are those of the system.
  std::string ca_pem = {};
  std::string bind_dn = {}, bind_password = {}, vault_token = {};
  /// This applies to each request, or page of a search.
  Milliseconds timeout = Seconds(30);
};

struct SourceItem {
  std::string place;
  /// PEM or DER. For a directory's entry it is one value of an attribute.
  Bytes data;
  bool is_crl = false;
  /// The addresses of the directory entry that holds the item.
  std::vector<EmailAddress> addresses = {};
};

struct SourceListing {
  std::vector<SourceItem> items;
  /// Why the list is not whole, if it is not.
  std::optional<Error> shortfall = {};
  /// True if all of it came over TLS or from loopback.
  bool is_protected = false;
  /// True for a directory, whose users can often write their own entries.
  bool is_directory = false;
};

bool is_source_url(std::string_view input);
/// Returns the URL without the parts that may hold a secret, for messages.
std::string source_name(std::string_view url);
/// Throws an input error if the URL is malformed, or if `access` lacks what it needs.
void check_source(const std::string& url, const SourceAccess& access);
/// `all_urls` are the sources of this run. A directory may refer to one of them for a part of its tree.
SourceListing list_source(const std::string& url, const SourceAccess& access, const std::vector<std::string>& all_urls);

}  // namespace certdir
