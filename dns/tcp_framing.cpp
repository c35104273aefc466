#include "dns/tcp_framing.hpp"

namespace certdir {

Bytes with_length_prefix(ByteView message) { return ByteWriter().u16(message.size()).bytes(message).take(); }

std::vector<Bytes> take_complete_messages(std::string& received) {
  std::vector<Bytes> messages;
  ByteReader reader(as_bytes(received));
  while (reader.remaining() >= 2 && reader.remaining() - 2 >= ByteReader(reader).u16())
    messages.push_back(to_bytes(reader.take(reader.u16())));
  received.erase(0, reader.position());
  return messages;
}

}  // namespace certdir
