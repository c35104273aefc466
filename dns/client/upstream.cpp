#include "dns/client/upstream.hpp"

#include "base/error.hpp"
#include "dns/client/https_channel.hpp"
#include "dns/client/stream_channel.hpp"
#include "dns/client/udp_channel.hpp"

namespace certdir {
namespace {

/// A resolver may take seconds to answer, and a repeated query does not make it faster.
constexpr Milliseconds repeat_interval(2500);
constexpr Milliseconds idle_check_interval = repeat_interval / 10;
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
  auto context = server.protocol == tls
                     ? std::optional(TlsContext(server.tls_name, ca_pem, {"DNS", "dot", "--server-ca"}))
                     : std::nullopt;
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
      if (std::holds_alternative<Bytes>(outcome)) note_response();
    });
    probe(channel);
  });
}

Upstream::Attempt::Attempt(Upstream& server, Question question, AnswerSize size, Exchange::OnOutcome on_outcome)
    : server_(server),
      question_(std::move(question)),
      size_(size),
      form_(server.form_),
      on_outcome_(std::move(on_outcome)),
      throttled_(server.throttle_, {[this] { send(); }, [this] { finish(QueryFailure::of_server(pushback_)); }}) {
  throttled_.start();
}

void Upstream::Attempt::send() {
  if (!server_.datagrams_ || was_truncated_) {
    send_on_stream();
  } else if (size_ == AnswerSize::large && server_.stream_->is_open()) {
    send_on_stream();
    timer_ = server_.loop_.after(stream_head_start, [this] { send_datagram(); });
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
  await_datagram({});
}

void Upstream::Attempt::send_on_stream() {
  stream_ = server_.stream_->send(encode_query(question_, form_), handler(false));
}

/// A server without threads or child processes, such as dnsmasq --no-daemon, reads no datagram while it has a TCP
/// connection. So an idle one is closed when an answer is slow to come.
void Upstream::Attempt::await_datagram(Milliseconds waited) {
  timer_ = server_.loop_.after(idle_check_interval, [this, waited = waited + idle_check_interval] {
    server_.stream_->close_if_idle();
    if (waited % repeat_interval == Milliseconds(0)) datagram_->repeat();
    await_datagram(waited);
  });
}

void Upstream::Attempt::on_outcome(Outcome outcome, bool is_datagram) {
  const auto trace = [&](const std::string& text) {
    if (!server_.log_.is_verbose()) return;
    const char* transport = !server_.datagrams_ ? "" : is_datagram ? " over UDP" : " over TCP";
    server_.log_.trace(fmt::format("{} at {}{}", question_.text(), server_.name_, transport), text, start_);
  };
  if (auto* failure = std::get_if<QueryFailure>(&outcome)) {
    trace(failure->text);
    return on_failure(std::move(*failure), is_datagram);
  }
  const ReplyCheck check = check_reply(std::get<Bytes>(outcome));
  trace(check.text);
  server_.note_response();
  on_reply(std::get<Bytes>(std::move(outcome)), check, is_datagram);
}

void Upstream::Attempt::on_reply(Bytes reply, const ReplyCheck& check, bool is_datagram) {
  using enum ReplyCheck::Verdict;
  if (check.verdict == answer) {
    throttled_.note_answer();
    finish(std::move(reply));
  } else if (check.verdict == lacks_edns && std::exchange(form_.has_edns, false)) {
    is_datagram ? send_datagram() : send_on_stream();
  } else if (check.verdict == truncated && is_datagram) {
    was_truncated_ = true;
    timer_ = {};
    if (!stream_) send_on_stream();
  } else if (check.verdict == refused) {
    stop();
    pushback_ = check.text;
    throttled_.note_refusal();
  } else {
    finish(QueryFailure::of_server(check.text));
  }
}

void Upstream::Attempt::on_failure(QueryFailure failure, bool is_datagram) {
  if (failure.kind == QueryFailure::Kind::busy) {
    stop();
    pushback_ = std::move(failure.text);
    throttled_.note_busy(failure.pause);
  } else if (failure.is_local() || is_datagram || !server_.datagrams_) {
    finish(std::move(failure));
  } else if (was_truncated_) {
    finish(QueryFailure::of_server("has no TCP, which this large answer needs: it " + failure.text));
  } else {
    stream_.reset();
    if (!datagram_) send_datagram();
  }
}

void Upstream::Attempt::stop() {
  timer_ = {};
  datagram_.reset();
  stream_.reset();
}

void Upstream::Attempt::finish(Outcome outcome) {
  stop();
  throttled_.end();
  std::exchange(on_outcome_, {})(std::move(outcome));
}

std::string Upstream::Attempt::progress() const {
  if (!pushback_.empty()) return pushback_;
  if (throttled_.is_waiting()) return "is overloaded, so the query had to wait; try later, or lower --jobs";
  return was_truncated_ ? "truncated its answer, and did not answer over TCP" : "did not answer";
}

void Upstream::Attempt::note_overtaken() const {
  if (!was_truncated_ && server_.last_response_ >= start_) return;
  if (!std::exchange(server_.is_silent_, true))
    server_.probe(server_.datagrams_ && !was_truncated_ ? *server_.datagrams_ : *server_.stream_);
}

}  // namespace certdir
