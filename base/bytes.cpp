#include "base/bytes.hpp"

#include "base/error.hpp"

namespace certdir {

std::uint64_t ByteReader::number(std::size_t size) {
  std::uint64_t value = 0;
  for (const std::uint8_t byte : take(size)) value = value << 8 | byte;
  return value;
}

ByteView ByteReader::take(std::size_t size) {
  if (size > remaining()) {
    throw input_error("the data is cut off: it ends after {} bytes, and needs {} more", data_.size(),
                      size - remaining());
  }
  position_ += size;
  return data_.subspan(position_ - size, size);
}

ByteReader ByteReader::at(std::size_t position) const {
  ByteReader reader(data_);
  reader.take(position);
  return reader;
}

ByteWriter& ByteWriter::number(std::uint64_t value, std::size_t size) {
  if (size < sizeof value && value >> (8 * size) != 0) {
    throw input_error("{} does not fit in a field of {} bits", value, 8 * size);
  }
  while (size-- > 0) data_.push_back(static_cast<std::uint8_t>(value >> (8 * size)));
  return *this;
}

ByteWriter& ByteWriter::bytes(ByteView data) {
  data_.insert(data_.end(), data.begin(), data.end());
  return *this;
}

ByteWriter& ByteWriter::reserve(std::size_t size) {
  data_.reserve(size);
  return *this;
}

}  // namespace certdir
