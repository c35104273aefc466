#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "base/endpoint.hpp"
#include "base/error.hpp"
#include "dns/transport/authenticator.hpp"
#include "dns/transport/tcp_stream.hpp"

namespace certdir {

/// The authoritative server of one zone, for transfers and updates. When it says no, that throws a refusal that
/// names the likely cause.
class ZoneServer {
 public:
  /// The first of `addresses` that connects is used. Without a `key` nothing is signed. `timeout` is for each message.
  ZoneServer(Name zone, std::vector<Endpoint> addresses, std::unique_ptr<Authenticator> key, Milliseconds timeout);

  const Name& zone() const { return zone_; }

  /// AXFR. The records can be trusted only once it has returned, since the last signature covers those before it.
  void transfer(const std::function<void(Record)>& on_record);
  /// The RRset as it is now.
  std::vector<Record> query(const Question& question);
  /// One RFC 2136 update. Returns false, with nothing changed, if a prerequisite does not hold.
  bool update(std::vector<Record> prerequisites, std::vector<Record> changes);

  /// The bytes that one update has for its records.
  std::size_t update_room() const;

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
