#include "dns/primary/zone_server.hpp"

#include "base/containers.hpp"
#include "base/text.hpp"

namespace certdir {

ZoneServer::ZoneServer(Name zone, std::vector<Endpoint> addresses, std::unique_ptr<Authenticator> key,
                       Milliseconds timeout)
    : zone_(std::move(zone)), addresses_(std::move(addresses)), key_(std::move(key)), timeout_(timeout) {}

void ZoneServer::connect() {
  while (!stream_) {
    try {
      stream_.emplace(addresses_.front(), Deadline(timeout_));
    } catch (const Error&) {
      if (addresses_.size() == 1) throw;
      addresses_.erase(addresses_.begin());
    }
  }
}

Message ZoneServer::receive(const Message& request) {
  const Bytes wire = stream_.value().receive(Deadline(timeout_));
  Message reply = Message::decode(wire);
  const bool same_question = reply.questions.empty() || reply.questions == request.questions;
  if (!reply.response || reply.id != request.id || reply.opcode != request.opcode || !same_question) {
    throw remote_failure("the reply is not for our request");
  }
  // Signatures always use the real clock, because --at does not change the server's time.
  if (key_) key_->check(wire, reply, system_time());
  return reply;
}

void ZoneServer::exchange(Message request, const std::function<bool(Message&)>& on_reply) {
  request.id = random_message_id();
  const Bytes wire = request.encode();
  try {
    connect();
    stream_->send(key_ ? key_->sign(wire, system_time()) : wire, Deadline(timeout_));
    for (bool done = false; !done;) {
      Message reply = receive(request);
      done = on_reply(reply);
    }
    if (key_) key_->finish();
  } catch (const Error& error) {
    stream_.reset();
    const bool garbled = error.code() == ExitCode::bad_input;
    throw(garbled ? remote_failure("the reply is malformed: {}", error.what()) : error).at(addresses_.front().text());
  }
}

Error ZoneServer::explain(Rcode rcode, std::string_view action) const {
  const std::string what = fmt::format("{} to the {} of {}", rcode_name(rcode), action, zone_.host_text());
  const std::string who = key_ ? key_->describe() : "a client without --key";
  const std::string_view hint = key_ ? key_->refusal_hint() : "";
  switch (rcode) {
    case Rcode::refused:
      return refusal("{}: the server does not allow that to {}; check allow-{}{} or its ACL{}", what, who, action,
                     action == "update" ? ", update-policy" : "", hint);
    case Rcode::not_authoritative:
    case Rcode::not_in_zone:
      return refusal(
          "{}: the server is not authoritative for that zone, or has no ACL for {}; check --zone, --server and --key{}",
          what, who, hint);
    case Rcode::not_implemented:
      return refusal("{}: the server does not do that; name the primary with --server{}{}", what, hint,
                     action == "update" ? ". NSD takes no dynamic updates; give it the output of certdir publish" : "");
    case Rcode::server_failure: return remote_failure("{}; see the server's log{}", what, hint);
    default: return refusal("{}; see the server's log{}", what, hint);
  }
}

void ZoneServer::transfer(const std::function<void(Record)>& on_record) {
  std::optional<Record> opening;
  const auto on_reply = [&](Message& reply) {
    if (reply.rcode != Rcode::no_error) throw explain(reply.rcode, "transfer");
    if (reply.answers.empty()) throw remote_failure("a message of the transfer is empty");
    for (Record& record : reply.answers) {
      const bool soa = record.type == RrType::soa && record.owner == zone_;
      if (!opening && !soa) throw remote_failure("the transfer does not begin with the zone's SOA");
      if (opening && soa) {
        if (record.rdata != opening->rdata || &record != &reply.answers.back())
          throw remote_failure("the transfer does not end with the SOA that began it");
        return true;
      }
      if (soa) opening = record;
      on_record(std::move(record));
    }
    return false;
  };
  try {
    exchange({.questions = {{zone_, RrType::axfr}}}, on_reply);
  } catch (const Error& error) {
    if (!opening || error.code() != ExitCode::failure) throw;
    throw remote_failure(
        "{}. PowerDNS breaks a transfer off when 100 records overflow one message; set workaround-11804=yes there "
        "(from 4.8 on), or use --provider powerdns",
        error.what());
  }
  stream_.reset();  // the server would close the idle connection while we plan the changes
}

std::vector<Record> ZoneServer::query(const Question& question) {
  std::vector<Record> records;
  exchange({.questions = {question}}, [&](Message& reply) {
    if (reply.rcode != Rcode::no_error && reply.rcode != Rcode::name_error) throw explain(reply.rcode, "query");
    records = std::move(reply.answers);
    return true;
  });
  std::erase_if(records,
                [&](const Record& record) { return record.owner != question.name || record.type != question.type; });
  return records;
}

bool ZoneServer::update(std::vector<Record> prerequisites, std::vector<Record> changes) {
  bool applied = false, is_supported = true;
  std::vector<std::string> types;
  for (const Record& record : changes) add_once(types, type_name(record.type));
  try {
    exchange({.opcode = Opcode::update,
              .questions = {{zone_, RrType::soa}},
              .answers = std::move(prerequisites),
              .authority = std::move(changes)},
             [&](Message& reply) {
               applied = reply.rcode == Rcode::no_error;
               const bool unmet = reply.rcode == Rcode::name_error || reply.rcode == Rcode::name_exists ||
                                  reply.rcode == Rcode::rrset_exists || reply.rcode == Rcode::rrset_missing;
               is_supported = reply.rcode != Rcode::not_implemented;
               if (!applied && !unmet) throw explain(reply.rcode, "update");
               return true;
             });
  } catch (const Error& error) {
    // Knot says BADKEY, and BIND says REFUSED, to a known key that may not change one of the types.
    if (error.code() != ExitCode::refused || !is_supported) throw;
    throw refusal("{}. The key must be allowed to update {}", error.what(), join(types, ", "));
  }
  return applied;
}

std::size_t ZoneServer::max_update_bytes() const {
  return longest_message - message_header_size - (zone_.wire().size() + 4) - Authenticator::max_bytes;
}

}  // namespace certdir
