// Frames DNS messages for TCP, where each has its length before it (RFC 1035 section 4.2.2).
#pragma once

#include <string>
#include <vector>

#include "base/bytes.hpp"

namespace certdir {

Bytes with_length_prefix(ByteView message);

/// Removes the complete messages from the front of `received`, and returns them without their lengths.
std::vector<Bytes> take_complete_messages(std::string& received);

}  // namespace certdir
