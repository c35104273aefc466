// Finds and decodes PEM blocks and OpenPGP ASCII armor in text, and writes ASCII armor.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"

namespace certdir {

constexpr std::string_view pem_begin = "-----BEGIN ";

/// A block of PEM or OpenPGP armor, which may start anywhere in a text.
struct PemBlock {
  enum class State {
    whole,
    /// A certificate, CRL or key whose BEGIN or END line is missing or mangled.
    broken,
    /// The BEGIN line starts with a colon. gpg adds one to the revocation certificate that it generates with each key,
    /// so that no tool imports the certificate by accident.
    guarded,
  };

  State state;
  std::string_view label;
  std::string_view body;
  /// The block's line number, counted from 0 at the start of the text.
  std::size_t line;

  /// Throws an input error if the base64 or the armor checksum is wrong.
  Bytes decode() const;
};

std::vector<PemBlock> find_pem_blocks(std::string_view text);

/// Wraps binary OpenPGP packets in an armored public key block.
std::string to_armor(ByteView packets);

}  // namespace certdir
