#include "dns/client/authoritative_client.hpp"

#include <algorithm>
#include <future>

#include "dns/client/query.hpp"
#include "dns/client/stream_channel.hpp"
#include "dns/client/udp_channel.hpp"

namespace certdir {

AuthoritativeClient::AuthoritativeClient(const Endpoint& server, Transport transport) : transport_(transport) {
  loop_.call([&] {
    channel_ = transport == Transport::udp ? make_udp_channel(loop_, server)
                                           : make_stream_channel(loop_, server, std::nullopt);
  });
}

AuthoritativeClient::~AuthoritativeClient() {
  loop_.call([this] {
    exchange_.reset();
    channel_.reset();
  });
}

Outcome AuthoritativeClient::exchange(const Bytes& query, const Deadline& deadline) {
  const auto promise = std::make_shared<std::promise<Outcome>>();
  std::future<Outcome> outcome = promise->get_future();
  loop_.call(
      [&] { exchange_ = channel_->send(query, [promise](Outcome result) { promise->set_value(std::move(result)); }); });
  while (outcome.wait_for(std::min<Milliseconds>(Seconds(1), deadline.remaining())) != std::future_status::ready) {
    if (loop_.has_lost_work()) throw local_failure("a question could not be handled, probably for lack of memory");
    if (deadline.passed()) return QueryFailure::of_server("gave no reply within " + deadline.describe());
    loop_.call([this] { exchange_->repeat(); });
  }
  return outcome.get();
}

Message AuthoritativeClient::ask(const Question& question, const Deadline& deadline) {
  constexpr std::size_t flags_at = 2;
  constexpr std::uint8_t all_but_recursion_desired = 0xFE;
  Bytes query = encode_query(question, {.wants_dnssec = true});
  query[flags_at] &= all_but_recursion_desired;
  const Outcome outcome = exchange(query, deadline);
  if (const auto* failure = std::get_if<QueryFailure>(&outcome)) failure->throw_with(failure->text);
  const auto& wire = std::get<Bytes>(outcome);
  if (transport_ == Transport::udp && check_reply(wire).verdict == ReplyCheck::Verdict::truncated) {
    Message reply;
    reply.truncated = true;
    return reply;
  }
  Message reply = with_place("sent a malformed reply", [&] { return Message::decode(wire); });
  if (reply.rcode != Rcode::no_error && reply.rcode != Rcode::name_error)
    throw remote_failure("answered {}", rcode_name(reply.rcode));
  if (question.type == RrType::ns && reply.refers_to_other_zone()) return reply;
  if (!reply.authoritative || reply.truncated) throw remote_failure("gave no whole and authoritative answer");
  return reply;
}

}  // namespace certdir
