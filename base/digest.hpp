// Computes SHA hashes, and defines the fingerprint that identifies a certificate, CRL or OpenPGP key.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

Bytes sha1(ByteView data);
Bytes sha256(ByteView data);
Bytes sha512(ByteView data);

/// The hash that identifies an object: SHA-256 of a certificate or CRL, or an OpenPGP fingerprint or key ID.
class Fingerprint {
 public:
  Fingerprint() = default;
  explicit Fingerprint(Bytes bytes) : bytes_(std::move(bytes)) {}
  /// Parses hex in either case. Spaces, colons and a leading "0x" are allowed, because tools print them.
  static std::optional<Fingerprint> parse(std::string_view text);

  const Bytes& bytes() const { return bytes_; }
  /// Returns lower-case hex digits.
  std::string hex() const;
  /// An OpenPGP key ID is the end of a version 4 fingerprint, and the start of a later one.
  ByteView key_id(std::size_t size) const {
    size = std::min(size, bytes_.size());
    return bytes_.size() > 20 ? ByteView(bytes_).first(size) : ByteView(bytes_).last(size);
  }
  bool has_key_id(ByteView id) const { return same_bytes(key_id(id.size()), id); }

  bool operator==(const Fingerprint&) const = default;
  bool operator<(const Fingerprint& other) const { return as_text(bytes_) < as_text(other.bytes_); }

 private:
  Bytes bytes_;
};

}  // namespace certdir
