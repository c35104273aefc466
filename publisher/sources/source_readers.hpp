// Defines the list that a source gives, and declares the reader of each kind of source.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/time.hpp"
#include "mapping/email_address.hpp"
#include "publisher/objection.hpp"

namespace certdir {

struct SourceAccess {
  /// The CAs of the servers' TLS certificates. If this is empty, they are those of the system.
  std::string ca_pem = {};
  std::string bind_dn = {}, bind_password = {}, vault_token = {};
  /// This applies to each request, or page of a search.
  Milliseconds timeout = Seconds(30);
  /// The URLs that are read without the password or the token.
  std::vector<std::string> anonymous_urls = {};
  /// The attributes that hold an entry's addresses, besides mail and proxyAddresses.
  std::vector<std::string> mail_attributes = {};
};

struct SourceItem {
  std::string place;
  /// PEM or DER. For a directory's entry it is one value of an attribute.
  Bytes data;
  /// True if the source gives it as a CA's CRL. A value in the entry of a user never counts as one.
  bool is_crl = false;
  /// The addresses of the directory entry that holds the item.
  std::vector<EmailAddress> addresses = {};
  /// The serial number under which the source lists a certificate, and whether it says that this is revoked.
  std::optional<SerialNumber> serial = {};
  bool is_revoked = false;
  /// If this is set, the source has failed to give the data.
  std::optional<Error> failure = {};
};

struct SourceListing {
  std::vector<SourceItem> items;
  std::vector<std::string> warnings = {};
  /// Why the list is not whole, if it is not.
  std::optional<Error> why_incomplete = {};
  /// True if all of it came over TLS or from loopback.
  bool is_protected = false;
  /// True for a directory, whose users can often write their own entries.
  bool is_directory = false;
};

/// Each reader throws if it cannot give the whole list.
void read_ldap_source(const std::string& url, const SourceAccess& access, const std::vector<std::string>& all_urls,
                      SourceListing& listing);
void read_web_source(const std::string& url, const SourceAccess& access, SourceListing& listing);
void read_vault_source(const std::string& url, const SourceAccess& access, SourceListing& listing);

}  // namespace certdir
