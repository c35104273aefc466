#pragma once

// For source files in dns/ only: this brings in the C library.
#include <ldns/ldns.h>

#include <cstdlib>
#include <string>

#include "base/bytes.hpp"
#include "base/owned.hpp"

namespace certdir {

using LdnsField = Owned<ldns_rdf, ldns_rdf_deep_free>;
using LdnsRecord = Owned<ldns_rr, ldns_rr_free>;

/// Takes over a string that ldns allocated.
inline std::string take_string(char* text) {
  const Owned<char, std::free> owner(text);
  return text == nullptr ? "" : text;
}

inline ByteView field_bytes(const ldns_rdf* field) { return {ldns_rdf_data(field), ldns_rdf_size(field)}; }

}  // namespace certdir
