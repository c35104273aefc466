// Splits DER data into its elements, and wraps DER data in PEM.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

/// One DER element. Only its tag and length are read here.
struct DerElement {
  static constexpr std::uint8_t octet_string = 0x04, sequence = 0x30;

  std::uint8_t tag;
  ByteView content;
  ByteView whole;

  /// An element of indefinite length, as in some PKCS#7 files, is taken to reach to the end of the data.
  static DerElement read(ByteReader& reader);
  static Bytes encode(std::uint8_t tag, ByteView content);
};

/// Returns an upper estimate of the memory that OpenSSL takes for the decoded form of `der`.
std::size_t decoded_memory_size(ByteView der);

std::string to_pem(std::string_view label, ByteView der);

/// Returns the magnitude of a big-endian number.
Bytes without_leading_zeros(ByteView number);

}  // namespace certdir
