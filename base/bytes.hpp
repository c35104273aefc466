// Defines the byte types, and the reader and writer for big-endian binary data.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace certdir {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

inline std::string_view as_text(ByteView bytes) { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }
inline ByteView as_bytes(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}
inline Bytes to_bytes(ByteView view) { return {view.begin(), view.end()}; }
inline bool same_bytes(ByteView a, ByteView b) { return as_text(a) == as_text(b); }

/// All untrusted binary data is read through this cursor. Reading past the end throws an input error.
class ByteReader {
 public:
  explicit ByteReader(ByteView data) : data_(data) {}

  std::uint8_t u8() { return take(1)[0]; }
  std::uint16_t u16() { return static_cast<std::uint16_t>(number(2)); }
  std::uint32_t u32() { return static_cast<std::uint32_t>(number(4)); }
  /// Reads a big-endian number of `size` bytes, where `size` is at most eight.
  std::uint64_t number(std::size_t size);
  ByteView take(std::size_t size);
  ByteView rest() { return take(remaining()); }
  std::uint8_t peek() const { return ByteReader(*this).u8(); }

  bool done() const { return position_ == data_.size(); }
  std::size_t position() const { return position_; }
  std::size_t remaining() const { return data_.size() - position_; }
  /// Returns the bytes from `start`, an earlier position, up to the current position.
  ByteView since(std::size_t start) const { return data_.subspan(start, position_ - start); }
  /// Returns a second cursor over the same data, placed at `position`.
  ByteReader at(std::size_t position) const;

 private:
  ByteView data_;
  std::size_t position_ = 0;
};

/// Builds big-endian binary data. A number that does not fit its field throws an input error.
class ByteWriter {
 public:
  ByteWriter& u8(std::uint64_t value) { return number(value, 1); }
  ByteWriter& u16(std::uint64_t value) { return number(value, 2); }
  ByteWriter& u32(std::uint64_t value) { return number(value, 4); }
  ByteWriter& number(std::uint64_t value, std::size_t size);
  ByteWriter& bytes(ByteView data);
  ByteWriter& reserve(std::size_t size);

  std::size_t size() const { return data_.size(); }
  Bytes take() { return std::move(data_); }

 private:
  Bytes data_;
};

}  // namespace certdir
