// Transfers, queries and updates a zone on its authoritative server.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "base/error.hpp"
#include "dns/primary/authenticator.hpp"
#include "dns/tcp_framing.hpp"
#include "net/endpoint.hpp"
#include "net/tcp_connection.hpp"

namespace certdir {

/// A TCP connection that carries DNS messages. Any error or timeout throws a failure.
class TcpStream {
 public:
  TcpStream(const Endpoint& server, const Deadline& deadline) : connection_(server, deadline) {}

  void send(ByteView message, const Deadline& deadline) { connection_.send(with_length_prefix(message), deadline); }

  Bytes receive(const Deadline& deadline) {
    const Bytes size = connection_.receive_exactly(2, deadline);
    return connection_.receive_exactly(ByteReader(size).u16(), deadline);
  }

 private:
  TcpConnection connection_;
};

/// A client for the authoritative server of one zone. If the server rejects a request, the method throws a refusal that
/// names the likely cause.
class ZoneServer {
 public:
  /// Uses the first of `addresses` that accepts a connection. Requests are unsigned if `key` is null. `timeout` applies
  /// to each message.
  ZoneServer(Name zone, std::vector<Endpoint> addresses, std::unique_ptr<Authenticator> key, Milliseconds timeout);

  const Name& zone() const { return zone_; }

  /// Transfers the zone by AXFR. Trust the records only after this returns, because a message may be authenticated only
  /// by the signature on a later one.
  void transfer(const std::function<void(Record)>& on_record);
  /// Returns the RRset that the server holds now.
  std::vector<Record> query(const Question& question);
  /// Sends one RFC 2136 update. Returns false, with the zone unchanged, if a prerequisite does not hold.
  bool update(std::vector<Record> prerequisites, std::vector<Record> changes);

  /// Returns how many bytes of records fit in one update message.
  std::size_t max_update_bytes() const;

 private:
  /// `on_reply` returns whether it has seen the last message.
  void exchange(Message request, const std::function<bool(Message&)>& on_reply);
  void connect();
  Message receive(const Message& request);
  Error explain(Rcode rcode, std::string_view action) const;

  Name zone_;
  std::vector<Endpoint> addresses_;
  std::unique_ptr<Authenticator> key_;
  Milliseconds timeout_;
  std::optional<TcpStream> stream_;
};

}  // namespace certdir
