#include "tests/support/update_relay.hpp"

#include <algorithm>
#include <atomic>

namespace certdir::test {

bool is_update(const Bytes& wire) { return Message::decode(wire).opcode == Opcode::update; }

TcpMock relay(const LiveZone& zone, const Hook& on_request, const Hook& on_reply) {
  return TcpMock([port = zone.server().port(), on_request, on_reply](int client) {
    for (Bytes request; !(request = receive_message(client)).empty() && on_request(request);) {
      // A hook may take longer than the server keeps an idle connection.
      const Descriptor server = connect_loopback(port);
      send_message(server.get(), request);
      const bool transfer = Message::decode(request).questions.at(0).type == RrType::axfr;
      for (std::ptrdiff_t soas = 0; soas < 2;) {
        Bytes reply = receive_message(server.get());
        if (reply.empty()) return;
        soas += transfer ? std::ranges::count(Message::decode(reply).answers, RrType::soa, &Record::type) : 2;
        if (!on_reply(reply) || !send_message(client, reply)) return;
      }
    }
  });
}

Run sync_around(const LiveZone& zone, const std::string& input, const Strings& options, int message,
                const std::function<bool()>& meanwhile) {
  std::atomic<int> updates = 0;
  const TcpMock mock = relay(
      zone, [&](Bytes& request) { return !is_update(request) || ++updates != message || meanwhile(); }, pass);
  return certdir(zone.sync_arguments(mock.address()) + options, input);
}

}  // namespace certdir::test
