// Removes gzip and zlib compression from a download whose HTTP headers cannot be relied on.
#pragma once

#include "base/bytes.hpp"

namespace certdir {

/// Removes up to five layers of compression, and returns data that is not compressed as it is. A result of more than
/// `max_bytes` throws a refusal.
Bytes decompress(Bytes data, std::size_t max_bytes);

}  // namespace certdir
