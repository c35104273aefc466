// Parses IPv4 and IPv6 addresses, and tells public addresses from special-purpose ones.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

class IpAddress {
 public:
  /// Parses IPv4 in dotted-quad form, or IPv6 with or without brackets.
  static std::optional<IpAddress> parse(std::string_view text);
  /// Parses IPv4 in any form that the C library takes, such as 127.1 or 0x7F000001.
  static std::optional<IpAddress> parse_legacy_v4(const std::string& text);
  /// Returns nullopt unless there are exactly 4 or 16 bytes.
  static std::optional<IpAddress> from_bytes(ByteView bytes);

  const Bytes& bytes() const { return bytes_; }
  bool is_v4() const { return bytes_.size() == 4; }
  std::string text() const;

  /// Returns false for loopback, private, link-local, multicast and other special-purpose addresses, and for an IPv6
  /// address that embeds such an IPv4 address.
  bool is_public() const;
  bool is_loopback() const { return within("127.0.0.0", 8) || within("::1", 128); }

  bool operator==(const IpAddress&) const = default;

  /// Returns whether the first `bits` bits are those of `network`.
  bool within(const IpAddress& network, std::size_t bits) const;

 private:
  explicit IpAddress(ByteView bytes) : bytes_(to_bytes(bytes)) {}
  bool within(std::string_view network, std::size_t bits) const;

  Bytes bytes_;
};

}  // namespace certdir
