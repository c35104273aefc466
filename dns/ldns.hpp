// Includes the ldns C library and adds owning types for it; only source files in dns/ may include this header.
#pragma once

#include <ldns/ldns.h>

#include <cstdlib>
#include <string>

#include "base/bytes.hpp"
#include "base/owned.hpp"

namespace certdir {

using LdnsField = Owned<ldns_rdf, ldns_rdf_deep_free>;
using LdnsRecord = Owned<ldns_rr, ldns_rr_free>;

/// Copies a string that ldns allocated, and frees the original.
inline std::string take_string(char* text) {
  const Owned<char, std::free> owner(text);
  return text == nullptr ? "" : text;
}

inline ByteView field_bytes(const ldns_rdf* field) { return {ldns_rdf_data(field), ldns_rdf_size(field)}; }

}  // namespace certdir
