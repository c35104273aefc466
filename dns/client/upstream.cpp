#include "dns/client/upstream.hpp"

#include "base/error.hpp"
#include "dns/client/https_channel.hpp"
#include "dns/client/stream_channel.hpp"
#include "dns/client/udp_channel.hpp"

namespace certdir {
namespace {

/// A resolver may take seconds to answer, and a repeated query does not make it faster.
constexpr Milliseconds repeat_interval(2500);
constexpr Milliseconds probe_interval = Seconds(2);
/// How long a query that went straight to TCP waits before UDP is tried too.
constexpr Milliseconds stream_head_start(500);

}  // namespace

Upstream::Upstream(EventLoop& loop, const DnsServer& server, const std::string& ca_pem, bool wants_dnssec,
                   const Log& log)
    : loop_(loop),
      log_(log),
      name_(server.name),
      form_{.wants_dnssec = wants_dnssec, .is_padded = server.is_encrypted()} {
  using enum DnsServer::Protocol;
  if (server.protocol == plain) datagrams_ = make_udp_channel(loop, server.endpoint.value());
  auto context = server.protocol == tls ? std::optional(TlsContext(server.tls_name, ca_pem)) : std::nullopt;
  stream_ = server.protocol == https ? make_https_channel(loop, server.name, ca_pem)
                                     : make_stream_channel(loop, server.endpoint.value(), std::move(context));
}

void Upstream::note_response() {
  last_response_ = EventLoop::Clock::now();
  is_silent_ = false;
  probe_timer_ = {};
}

/// The probe asks for the root's SOA, which gives nothing away. Any reply will do, even a refusal.
void Upstream::probe(Channel& channel) {
  probe_timer_ = loop_.after(probe_interval, [this, &channel] {
    probe_ = channel.send(encode_query({Name(), RrType::soa}, form_), [this](const Outcome& outcome) {
      if (outcome.failure.empty()) note_response();
    });
    probe(channel);
  });
}

Upstream::Attempt::Attempt(Upstream& server, Question question, AnswerSize size, Exchange::OnOutcome on_outcome)
    : server_(server), question_(std::move(question)), form_(server.form_), on_outcome_(std::move(on_outcome)) {
  if (!server.datagrams_) {
    send_on_stream();
  } else if (size == AnswerSize::large && server.stream_->is_open()) {
    send_on_stream();
    timer_ = server.loop_.after(stream_head_start, [this] { send_datagram(); });
  } else {
    send_datagram();
  }
}

Upstream::Attempt::~Attempt() {
  if (on_outcome_ && server_.log_.is_verbose())
    server_.log_.trace(fmt::format("{} at {}", question_.text(), server_.name_), progress(), start_);
}

Exchange::OnOutcome Upstream::Attempt::handler(bool is_datagram) {
  return [this, is_datagram](Outcome outcome) { on_outcome(std::move(outcome), is_datagram); };
}

void Upstream::Attempt::send_datagram() {
  datagram_ = server_.datagrams_->send(encode_query(question_, form_), handler(true));
  keep_repeating();
}

void Upstream::Attempt::send_on_stream() {
  stream_ = server_.stream_->send(encode_query(question_, form_), handler(false));
}

void Upstream::Attempt::keep_repeating() {
  timer_ = server_.loop_.after(repeat_interval, [this] {
    datagram_->repeat();
    keep_repeating();
  });
}

void Upstream::Attempt::on_outcome(Outcome outcome, bool is_datagram) {
  using enum ReplyCheck::Verdict;
  const bool has_reply = outcome.failure.empty();
  const ReplyCheck check = has_reply ? check_reply(outcome.reply) : ReplyCheck{unusable, outcome.failure};
  if (has_reply) server_.note_response();
  if (server_.log_.is_verbose()) {
    const char* transport = !server_.datagrams_ ? "" : is_datagram ? " over UDP" : " over TCP";
    server_.log_.trace(fmt::format("{} at {}{}", question_.text(), server_.name_, transport), check.text, start_);
  }
  if (check.verdict == answer) return finish(std::move(outcome));
  if (check.verdict == lacks_edns && std::exchange(form_.has_edns, false))
    return is_datagram ? send_datagram() : send_on_stream();
  if (check.verdict == truncated && is_datagram) {
    was_truncated_ = true;
    timer_ = {};
    if (!stream_) send_on_stream();
  } else if (has_reply || is_datagram || !server_.datagrams_) {
    finish({{}, check.text});
  } else if (was_truncated_) {
    finish({{}, fmt::format("has no TCP, which this large answer needs: it {}", check.text)});
  } else {
    stream_.reset();
    if (!datagram_) send_datagram();
  }
}

void Upstream::Attempt::finish(Outcome outcome) {
  timer_ = {};
  datagram_.reset();
  stream_.reset();
  std::exchange(on_outcome_, {})(std::move(outcome));
}

std::string Upstream::Attempt::progress() const {
  return was_truncated_ ? "truncated its answer, and did not answer over TCP" : "did not answer";
}

void Upstream::Attempt::note_overtaken() const {
  if (!was_truncated_ && server_.last_response_ >= start_) return;
  if (!std::exchange(server_.is_silent_, true))
    server_.probe(server_.datagrams_ && !was_truncated_ ? *server_.datagrams_ : *server_.stream_);
}

}  // namespace certdir
