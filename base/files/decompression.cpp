#include "base/files/decompression.hpp"

#include <zlib.h>

#include <array>
#include <optional>

#include "base/error.hpp"
#include "base/limits.hpp"
#include "base/owned.hpp"

namespace certdir {
namespace {

/// Returns nullopt unless `data` is a whole gzip or zlib stream.
std::optional<Bytes> inflate_once(Bytes& data, std::size_t max_bytes) {
  constexpr int gzip_or_zlib = MAX_WBITS + 32;
  z_stream stream{};
  if (inflateInit2(&stream, gzip_or_zlib) != Z_OK) throw local_failure("zlib ran out of memory");
  const Owned<z_stream, inflateEnd> cleanup(&stream);
  stream.next_in = data.data();
  stream.avail_in = static_cast<uInt>(data.size());

  Bytes plain;
  std::array<std::uint8_t, 65536> buffer{};
  int status = Z_OK;
  while (status == Z_OK) {
    stream.next_out = buffer.data();
    stream.avail_out = buffer.size();
    status = inflate(&stream, Z_NO_FLUSH);
    if (status == Z_MEM_ERROR) throw local_failure("zlib ran out of memory");
    const std::size_t size = buffer.size() - stream.avail_out;
    if (plain.size() + size > max_bytes) throw refusal("it is over the limit of {} MiB", max_bytes / limits::mebibyte);
    plain.insert(plain.end(), buffer.data(), buffer.data() + size);
  }
  return status == Z_STREAM_END ? std::optional(std::move(plain)) : std::nullopt;
}

}  // namespace

Bytes decompress(Bytes data, std::size_t max_bytes) {
  constexpr int max_layers = 5;
  for (int layer = 0; layer < max_layers; ++layer) {
    std::optional<Bytes> plain = inflate_once(data, max_bytes);
    if (!plain) break;
    data = std::move(*plain);
  }
  return data;
}

}  // namespace certdir
