// Defines a value that was found in an exported file, and is still to be decoded.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace certdir {

struct ExportedValue {
  /// PEM, or the base64 of DER or PEM.
  std::string text;
  /// Its line, counted from 1, or 0 if that is not known.
  std::size_t line = 0;
  /// True for the value of an LDAP attribute, which may be a pair of certificates.
  bool is_from_directory = false;
  bool is_crl = false;
  /// The addresses of the value's entry, if that is known to be whole. Its user may have written the value.
  std::vector<std::string> entry_addresses = {};
};

}  // namespace certdir
