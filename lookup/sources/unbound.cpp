#include "lookup/sources/unbound.hpp"

#include <unbound.h>

#include <algorithm>
#include <array>
#include <future>
#include <thread>

#include "base/descriptor.hpp"
#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"
#include "dns/zonefile/record_text.hpp"

namespace certdir {
namespace {

using Result = Owned<ub_result, ub_resolve_free>;

constexpr std::array<std::pair<const char*, const char*>, 20> settings{{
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
    // These sizes leave room for a batch.
    {"outgoing-range:", "256"},
    {"outgoing-num-tcp:", "32"},
    {"msg-cache-size:", "1m"},
    {"rrset-cache-size:", "4m"},
    // By default, an NSEC3 denial with over 150 iterations would pass unchecked. RFC 5155 allows up to 2,500.
    {"val-nsec3-keysize-iterations:", "4096 2500"},
    // The server is our own, and does all the retrying. It answers every query in the end, so libunbound must neither
    // give up on it nor ask again. The times are longer than any --timeout.
    {"infra-cache-min-rtt:", "90000000"},
    {"unknown-server-time-limit:", "90000000"},
    {"infra-cache-max-rtt:", "400000000"},
    {"val-max-restart:", "0"},
}};

void check(int status, std::string_view what) {
  if (status != 0) throw failure("libunbound cannot use {}: {}", what, ub_strerror(status));
}

/// Signature times count modulo 2^32. libunbound takes 0 for "use the clock" and all ones for "ignore dates".
std::string override_date(Time time) {
  return format_compact_time(from_unix(std::clamp<std::int64_t>(to_unix(time) & 0xFFFFFFFF, 1, 0xFFFFFFFE)));
}

}  // namespace

class Unbound::Context {
 public:
  Context(const ResolverOptions& options, const Endpoint& server) : context_(ub_ctx_create()) {
    if (!context_) throw failure("libunbound cannot start: {}", errno_text());
    ub_ctx_debugout(context_.get(), nullptr);
    check(ub_ctx_async(context_.get(), 1), "threads");
    for (const auto& [name, value] : settings) set(name, value);
    if (options.anchors.empty()) set("module-config:", "iterator");
    if (options.at) set("val-override-date:", override_date(*options.at).c_str());
    // The relay is asked over UDP, because libunbound 1.17 may open a TCP connection for each query, and close busy
    // ones.
    options.archive ? set("tcp-upstream:", "yes") : set("outbound-msg-retry:", "1");
    for (const Record& anchor : options.anchors)
      check(ub_ctx_add_ta(context_.get(), format_record(anchor).c_str()), "a trust anchor");
    for (const Name& zone : options.unsigned_zones) set("domain-insecure:", zone.text().c_str());
    check(ub_ctx_set_fwd(context_.get(), fmt::format("{}@{}", server.address.text(), server.port).c_str()),
          server.text());
    pump_ = std::thread([this] {
      while (wait_readable(ub_fd(context_.get()), stop_) && ub_process(context_.get()) == 0) {
      }
    });
  }

  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() {
    stop_.notify();
    pump_.join();
  }

  /// Returns null if the deadline passes first.
  Result resolve(const Question& question, const Deadline& deadline) {
    auto waiter = std::make_unique<Waiter>();
    auto result = waiter->get_future();
    int id = 0;
    const int status = ub_resolve_async(context_.get(), question.name.text().c_str(), static_cast<int>(question.type),
                                        static_cast<int>(RrClass::in), waiter.get(), on_result, &id);
    check(status, "the question or the trust anchors");
    Waiter* handed_over = waiter.release();  // the callback now owns it
    if (result.wait_until(deadline.end()) != std::future_status::ready) {
      // If it is too late to cancel, the callback is running or has run.
      if (ub_cancel(context_.get(), id) == 0) waiter.reset(handed_over);
      return nullptr;
    }
    auto [outcome, answer] = result.get();
    if (outcome != 0 || !answer) throw failure("libunbound failed to resolve it: {}", ub_strerror(outcome));
    return std::move(answer);
  }

 private:
  using Waiter = std::promise<std::pair<int, Result>>;

  void set(const char* name, const char* value) { check(ub_ctx_set_option(context_.get(), name, value), name); }

  static void on_result(void* data, int status, ub_result* result) noexcept {
    const std::unique_ptr<Waiter> waiter(static_cast<Waiter*>(data));
    waiter->set_value({status, Result(result)});
  }

  Owned<ub_ctx, ub_ctx_delete> context_;
  Wakeup stop_;
  std::thread pump_;
};

Unbound::Unbound(const ResolverOptions& options, const Endpoint& server)
    : context_(std::make_unique<Context>(options, server)) {}

Unbound::~Unbound() = default;

std::optional<UnboundResult> Unbound::resolve(const Question& question, const Deadline& deadline) {
  const Result result = context_->resolve(question, deadline);
  if (!result) return std::nullopt;
  UnboundResult validated{{.rcode = static_cast<Rcode>(result->rcode)}, result->secure != 0};
  if (result->answer_len > 0) {
    validated.message = Message::decode(
        {static_cast<const std::uint8_t*>(result->answer_packet), static_cast<std::size_t>(result->answer_len)});
  }
  if (result->bogus != 0) validated.why_bogus = result->why_bogus != nullptr ? result->why_bogus : "validation failed";
  return validated;
}

std::string unbound_library_version() { return fmt::format("libunbound {}", ub_version()); }

}  // namespace certdir
