// Parses URIs (RFC 3986) far enough to find and compare their hosts.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace certdir {

/// A URI, split into its host and the parts around it.
struct Uri {
  std::string scheme;  // in lower case
  std::string user;    // with its "@"
  std::string host;    // as written; empty if there is none
  std::string rest;    // the port, path, query and fragment
  bool has_authority = false;

  /// Returns nullopt if `text` has no scheme, or contains a space or a control character.
  static std::optional<Uri> parse(std::string_view text);
  /// Escapes spaces and other stray characters first. Certificates from Windows CAs have them in their URLs.
  static std::optional<Uri> parse_lenient(std::string_view text);

  std::string text() const;
  bool is_web() const { return has_authority && !host.empty() && (scheme == "http" || scheme == "https"); }
  /// Returns whether the host is "localhost" or a loopback address.
  bool is_loopback() const;
  /// Ignores the case of the host, and a path of just "/".
  bool operator==(const Uri& other) const;
};

}  // namespace certdir
