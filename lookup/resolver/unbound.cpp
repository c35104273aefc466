#include "lookup/resolver/unbound.hpp"

#include <pthread.h>
#include <unbound-event.h>
#include <unbound.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <future>
#include <list>
#include <mutex>
#include <variant>

#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/system/descriptor.hpp"
#include "dns/zonefile/record_text.hpp"
#include "lookup/resolver/unbound_events.hpp"

namespace certdir {
namespace {

constexpr std::array<std::pair<const char*, const char*>, 19> unbound_settings{{
    // By default libunbound answers for these zones itself, but internal directories are published in them.
    {"unblock-lan-zones:", "yes"},
    {"local-zone:", "test. transparent"},
    {"local-zone:", "invalid. transparent"},
    {"local-zone:", "home.arpa. transparent"},
    {"local-zone:", "127.in-addr.arpa. transparent"},
    // Allow no clock skew around an RRSIG's validity period, so that a saved answer replays with the same verdict.
    {"val-sig-skew-min:", "0"},
    {"val-sig-skew-max:", "0"},
    // Send each query to the server unchanged, so that each answer comes with its own proof.
    {"aggressive-nsec:", "no"},
    {"harden-below-nxdomain:", "no"},
    {"qname-minimisation:", "no"},
    {"trust-anchor-signaling:", "no"},
    // A name such as root-key-sentinel-is-ta-0 is validated like any other.
    {"root-key-sentinel:", "no"},
    // These sizes leave room for a batch.
    {"outgoing-range:", "256"},
    {"outgoing-num-tcp:", "32"},
    // A bogus answer is not worth keeping, because the zone may be mended at any moment.
    {"val-bogus-ttl:", "0"},
    // The only server is our own.
    {"infra-cache-numhosts:", "16"},
    // By default, an NSEC3 denial with over 150 iterations would pass unchecked. RFC 5155 allows up to 2,500.
    {"val-nsec3-keysize-iterations:", "4096 2500"},
    // A reply that was slow must not count against the server for long. The settings for time-outs are left alone,
    // because they hold for the whole process; see unbound_events.cpp.
    {"infra-host-ttl:", "1"},
    {"val-max-restart:", "0"},
}};

void check(int status, std::string_view what) {
  if (status != 0) throw local_failure("libunbound cannot use {}: {}", what, ub_strerror(status));
}

/// Signature times count modulo 2^32. libunbound takes 0 for "use the clock" and all ones for "ignore dates".
std::string override_date(Time time) {
  return format_compact_time(from_unix(std::clamp<std::int64_t>(to_unix(time) & 0xFFFFFFFF, 1, 0xFFFFFFFE)));
}

/// libunbound writes to global variables whenever a context is created, set up or deleted, and does not guard them.
std::mutex global_state_mutex;
/// A forked child must not inherit the lock from a thread that it does not have.
[[maybe_unused]] const int global_state_fork_handlers = pthread_atfork(
    [] { global_state_mutex.lock(); }, [] { global_state_mutex.unlock(); }, [] { global_state_mutex.unlock(); });

ub_ctx* create_context(ub_event_base* events) {
  const std::lock_guard lock(global_state_mutex);
  ub_ctx* context = ub_ctx_create_ub_event(events);
  if (context == nullptr) throw local_failure("libunbound cannot start: {}", errno_text());
  ub_ctx_debugout(context, nullptr);
  return context;
}

void delete_context(ub_ctx* context) {
  const std::lock_guard lock(global_state_mutex);
  ub_ctx_delete(context);
}

}  // namespace

/// What libunbound passes to its callback.
struct RawUnboundResult {
  enum Security { insecure, bogus, secure };

  /// If this is not `no_error`, there is no packet.
  Rcode rcode;
  Bytes packet;
  int security;
  std::string why_bogus;
};

struct UnboundQueryState {
  struct Abandoned {};
  using Outcome = std::variant<Abandoned, RawUnboundResult, LocalFailure>;

  explicit UnboundQueryState(const Question& question) : name(question.name.text()), type(question.type) {}

  std::string name;
  RrType type;
  std::promise<Outcome> outcome;
  std::future<Outcome> awaited_outcome = outcome.get_future();
  std::atomic<bool> has_ended = false;
};

class Unbound::Context {
 public:
  Context(const ResolverOptions& options, const Endpoint& server, std::size_t cache_bytes)
      : context_(create_context(events_.base())) {
    for (const auto& [name, value] : unbound_settings) set(name, value);
    for (const auto& [name, sixteenths] :
         {std::pair("rrset-cache-size:", 10), {"msg-cache-size:", 3}, {"key-cache-size:", 2}, {"neg-cache-size:", 1}})
      set(name, std::to_string(cache_bytes / 16 * sixteenths).c_str());
    if (options.anchors.empty()) set("module-config:", "iterator");
    if (options.at) set("val-override-date:", override_date(*options.at).c_str());
    // The relay is asked over UDP, because libunbound 1.17 may open a TCP connection for each query, and close busy
    // ones.
    options.archive ? set("tcp-upstream:", "yes") : set("outbound-msg-retry:", "1");
    for (const TrustAnchor& anchor : options.anchors)
      check(ub_ctx_add_ta(context_.get(), format_record(anchor.record).c_str()), "a trust anchor");
    for (const Name& zone : options.unsigned_zones) set("domain-insecure:", zone.text().c_str());
    check(ub_ctx_set_fwd(context_.get(), fmt::format("{}@{}", server.address.text(), server.port).c_str()),
          server.text());
    loop_.post([this] { set_up(); });
  }

  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() {
    loop_.call([this] { context_.reset(); });
  }

  /// A query that nobody waits for any more runs on, and its result is dropped.
  void start(const std::shared_ptr<UnboundQueryState>& query) {
    loop_.post([this, query] { submit(query); });
  }

  const std::shared_ptr<OwnPorts>& ports() const { return ports_; }
  bool is_broken() const { return !is_usable_ || loop_.has_lost_work(); }

 private:
  /// A question that libunbound is working on.
  struct Pending {
    std::shared_ptr<UnboundQueryState> query;
    Context* context;
    std::list<Pending>::iterator place = {};
  };

  void set(const char* name, const char* value) { check(ub_ctx_set_option(context_.get(), name, value), name); }

  /// libunbound takes milliseconds to set itself up at its first question. Asking for localhost, which it answers
  /// without a server, gets that done before the first real answer arrives.
  void set_up() {
    const std::lock_guard lock(global_state_mutex);
    // libunbound 1.17 can crash if memory runs out during its set-up, so that much is taken and given back first.
    ::operator delete(::operator new(2 * limits::mebibyte));
    set_up_error_ = resolve(std::make_shared<UnboundQueryState>(Question{Name::parse("localhost"), RrType::a}));
    is_usable_ = !set_up_error_;
  }

  void submit(const std::shared_ptr<UnboundQueryState>& query) {
    // After a failed set-up the context may lack its trust anchors, so it must answer nothing.
    if (const auto error = set_up_error_ ? set_up_error_ : resolve(query)) query->outcome.set_value(*error);
  }

  /// Returns an error if libunbound did not take the question.
  std::optional<LocalFailure> resolve(const std::shared_ptr<UnboundQueryState>& query) {
    const auto place = pending_.insert(pending_.end(), {query, this});
    place->place = place;
    try {
      errno = 0;
      check(ub_resolve_event(context_.get(), query->name.c_str(), static_cast<int>(query->type),
                             static_cast<int>(RrClass::in), &*place, on_result, nullptr),
            "the question or the trust anchors");
      events_.note_any_shortage();
      return std::nullopt;
    } catch (const LocalFailure& error) {
      pending_.erase(place);
      return error;
    }
  }

  static void on_result(void* data, int rcode, void* packet, int size, int security, char* why_bogus,
                        int /*was_rate_limited*/) noexcept {
    const Pending& pending = *static_cast<Pending*>(data);
    const auto* bytes = static_cast<const std::uint8_t*>(packet);
    pending.query->has_ended = true;
    pending.context->events_.note_any_shortage();
    try {
      if (!pending.context->loop_.has_lost_work())
        pending.query->outcome.set_value(RawUnboundResult{static_cast<Rcode>(rcode),
                                                          rcode == 0 ? Bytes(bytes, bytes + size) : Bytes(), security,
                                                          why_bogus != nullptr ? why_bogus : "validation failed"});
    } catch (const std::bad_alloc&) {
      pending.context->loop_.note_lost_work();
    }
    pending.context->pending_.erase(pending.place);
  }

  std::shared_ptr<OwnPorts> ports_ = std::make_shared<OwnPorts>();
  std::atomic<bool> is_usable_ = true;
  // Once the constructor has run, the members below `loop_` are used only on the loop's thread.
  EventLoop loop_;
  UnboundEvents events_{loop_, *ports_};
  std::list<Pending> pending_;
  std::optional<LocalFailure> set_up_error_;
  Owned<ub_ctx, delete_context> context_;
};

Unbound::Unbound(const ResolverOptions& options, const Endpoint& server, std::size_t cache_bytes)
    : context_(std::make_unique<Context>(options, server, cache_bytes)) {}

Unbound::~Unbound() = default;

std::optional<UnboundResult> Unbound::resolve(const Question& question, const Deadline& deadline) {
  const Query query(*this, question);
  query.start();
  return query.wait(deadline);
}

std::shared_ptr<const OwnPorts> Unbound::ports() const { return context_->ports(); }

bool Unbound::is_broken() const { return context_->is_broken(); }

bool Unbound::Query::has_ended() const { return state_->has_ended; }

Unbound::Query::Query(Unbound& unbound, const Question& question)
    : unbound_(unbound), state_(std::make_shared<UnboundQueryState>(question)) {}

void Unbound::Query::start() const { unbound_.context_->start(state_); }

void Unbound::Query::abandon() const { state_->outcome.set_value(UnboundQueryState::Abandoned()); }

std::optional<UnboundResult> Unbound::Query::wait(const Deadline& deadline, const EventLoop* relay) const {
  // A thread that has run out of memory cannot be relied on to wake this one.
  constexpr Milliseconds check_interval(50);
  while (state_->awaited_outcome.wait_until(deadline.share(check_interval).end()) != std::future_status::ready) {
    if (unbound_.is_broken() || (relay != nullptr && relay->has_lost_work()))
      throw local_failure("the resolver ran out of memory or descriptors");
    deadline.check_not_cancelled();
    if (deadline.passed()) return std::nullopt;
  }
  deadline.check_not_cancelled();
  const UnboundQueryState::Outcome outcome = state_->awaited_outcome.get();
  if (const auto* failure = std::get_if<LocalFailure>(&outcome)) throw LocalFailure(*failure);
  const auto* result = std::get_if<RawUnboundResult>(&outcome);
  if (result == nullptr) return std::nullopt;
  UnboundResult validated{{.rcode = result->rcode}, result->security == RawUnboundResult::secure};
  if (result->rcode == Rcode::no_error) validated.message = Message::decode(result->packet);
  if (result->security == RawUnboundResult::bogus) validated.why_bogus = result->why_bogus;
  return validated;
}

std::string unbound_library_version() { return fmt::format("libunbound {}", ub_version()); }

}  // namespace certdir
