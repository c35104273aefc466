#include "lookup/resolver.hpp"

#include <unbound.h>

#include <algorithm>
#include <array>
#include <future>
#include <thread>

#include "base/descriptor.hpp"
#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/record_text.hpp"

namespace certdir {
namespace {

using Result = Owned<ub_result, ub_resolve_free>;

constexpr std::array<std::pair<const char*, const char*>, 17> settings{{
    // libunbound would answer for these zones itself, and internal directories live in them.
    {"unblock-lan-zones:", "yes"},
    {"local-zone:", "test. transparent"},
    {"local-zone:", "invalid. transparent"},
    {"local-zone:", "home.arpa. transparent"},
    {"local-zone:", "127.in-addr.arpa. transparent"},
    // A signature is good inside its window and not outside, so that a saved answer replays with the same verdict.
    {"val-sig-skew-min:", "0"},
    {"val-sig-skew-max:", "0"},
    // Each question goes to the server as it is, and is answered with its own proof.
    {"aggressive-nsec:", "no"},
    {"harden-below-nxdomain:", "no"},
    {"qname-minimisation:", "no"},
    {"trust-anchor-signaling:", "no"},
    // Room for a batch. Questions that go unanswered must not get the one server marked as down.
    {"outgoing-range:", "256"},
    {"outgoing-num-tcp:", "32"},
    {"infra-keep-probing:", "yes"},
    {"msg-cache-size:", "2m"},
    {"rrset-cache-size:", "8m"},
    {"val-log-level:", "2"},
}};

void check(int status, std::string_view what) {
  if (status != 0) throw failure("libunbound cannot use {}: {}", what, ub_strerror(status));
}

/// Signature times count modulo 2^32. libunbound takes 0 for "use the clock" and all ones for "ignore dates".
std::string override_date(Time time) {
  return format_compact_time(from_unix(std::clamp<std::int64_t>(to_unix(time) & 0xFFFFFFFF, 1, 0xFFFFFFFE)));
}

std::string server_names(const ResolverOptions& options) {
  std::vector<std::string> names;
  names.reserve(options.servers.size());
  for (const Endpoint& server : options.servers) names.push_back(server.text());
  return names.empty() ? "the system's resolver" : join(names, ", ");
}

std::string explain_bogus(const char* why, const ResolverOptions& options) {
  std::string_view reason = why != nullptr ? why : "validation failed";
  // The reason follows the question, or, where an earlier one failed for the same key, both questions.
  if (const std::size_t last = reason.rfind(">: "); last != std::string_view::npos) reason.remove_prefix(last + 3);
  const auto says = [reason](std::string_view text) { return has_text(reason, text); };
  std::string text = printable(reason);
  // A replay's address would only puzzle.
  for (std::size_t at = 0; options.archive && (at = text.find(" from 127.0.0.1")) != std::string::npos;)
    text.erase(at, std::string_view(" from 127.0.0.1").size());
  if (says("signature expired") || says("before inception")) {
    return text + (options.archive ? "; the time is outside the signatures' window"
                                   : "; check this machine's clock, or have the zone signed again");
  }
  if (!options.archive && says("no DNSKEY rrset for trust anchor . ")) {
    return fmt::format(
        "{} does not give the DNS root's keys. If it is your zone's own server, give that zone's DS record with "
        "--trust-anchor, or --dnssec off for an unsigned zone; or else name a resolver with --server",
        server_names(options));
  }
  if (options.archive)
    return text +
           "; the file was changed, lacks a record of the proof, or is for another --trust-anchor (an unsigned "
           "zone is tried with --dnssec off)";
  if (says("no signatures") || says("no DNSSEC records") || says("signatures missing")) {
    return fmt::format(
        "{}; either {} strips DNSSEC records, or the zone has lost its signatures. Name a resolver that passes them on "
        "with --server, or do without by --dnssec off",
        text, server_names(options));
  }
  if (says("trust anchor")) return text + "; check that --trust-anchor is right for this server";
  return text;
}

/// A server that is not a resolver answers for a child zone with its name servers, which says nothing of the name.
bool is_referral(const Message& message) {
  const auto has = [&](RrType type) { return std::ranges::count(message.authority, type, &Record::type) > 0; };
  return message.rcode == Rcode::no_error && has(RrType::ns) && !has(RrType::soa);
}

void read_result(const ub_result& result, const ResolverOptions& options, Answer& answer) {
  Message message;
  if (result.answer_len > 0) {
    message = Message::decode(
        {static_cast<const std::uint8_t*>(result.answer_packet), static_cast<std::size_t>(result.answer_len)});
  }
  answer.evidence = message.answers;
  answer.evidence.insert(answer.evidence.end(), message.authority.begin(), message.authority.end());
  if (result.bogus != 0) {
    answer.security = Security::bogus;
    answer.problem = explain_bogus(result.why_bogus, options);
    return;
  }
  const auto rcode = static_cast<Rcode>(result.rcode);
  if (rcode != Rcode::no_error && rcode != Rcode::name_error) {
    throw options.archive ? failure("{} does not hold it, nor a proof that it does not exist", *options.archive)
                          : failure("{} failed or refused ({}); check that it runs and serves this name",
                                    server_names(options), rcode_name(rcode));
  }
  const Name owner = answer.question.type == RrType::cname ? answer.question.name
                                                           : answer.alias_target().value_or(answer.question.name);
  for (Record& record : message.answers) {
    if (record.type == answer.question.type && record.owner == owner) answer.records.push_back(std::move(record));
  }
  if (answer.records.empty() && is_referral(message)) {
    throw failure("{} only refers to another zone's servers; give one of those, or a resolver, with --server",
                  server_names(options));
  }
  std::ranges::sort(answer.records, {}, [](const Record& record) { return as_text(record.rdata); });
  if (result.secure != 0) answer.security = Security::secure;
}

}  // namespace

/// libunbound resolves on a thread of its own. Another hands its results to the threads that wait for them.
class Resolver::Context {
 public:
  explicit Context(const ResolverOptions& options) : context_(ub_ctx_create()) {
    if (!context_) throw failure("libunbound cannot start: {}", errno_text());
    ub_ctx_debugout(context_.get(), nullptr);
    check(ub_ctx_async(context_.get(), 1), "threads");
    for (const auto& [name, value] : settings) set(name, value);
    if (options.anchors.empty()) set("module-config:", "iterator");
    if (options.at) set("val-override-date:", override_date(*options.at).c_str());
    if (options.archive) set("tcp-upstream:", "yes");
    for (const Record& anchor : options.anchors)
      check(ub_ctx_add_ta(context_.get(), format_record(anchor).c_str()), "a trust anchor");
    for (const Endpoint& server : options.servers) {
      check(ub_ctx_set_fwd(context_.get(), fmt::format("{}@{}", server.address.text(), server.port).c_str()),
            server.text());
    }
    if (options.servers.empty()) check(ub_ctx_resolvconf(context_.get(), nullptr), "/etc/resolv.conf (give --server)");
    pump_ = std::thread([this] {
      while (wait_readable(ub_fd(context_.get()), stop_) && ub_process(context_.get()) == 0) {
      }
    });
  }

  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() {
    stop_.ring();
    pump_.join();
  }

  /// Null at the deadline.
  Result resolve(const Question& question, const Deadline& deadline) {
    auto waiter = std::make_unique<Waiter>();
    std::future<Result> result = waiter->get_future();
    int id = 0;
    const int status = ub_resolve_async(context_.get(), question.name.text().c_str(), static_cast<int>(question.type),
                                        static_cast<int>(RrClass::in), waiter.get(), on_result, &id);
    check(status, "the question or the trust anchors");
    Waiter* handed_over = waiter.release();  // to the callback
    if (result.wait_until(deadline.end()) != std::future_status::ready) {
      // If it is too late to cancel, the callback is running or has run.
      if (ub_cancel(context_.get(), id) == 0) waiter.reset(handed_over);
      return nullptr;
    }
    Result answer = result.get();
    if (!answer) throw failure("libunbound failed to resolve it");
    return answer;
  }

 private:
  using Waiter = std::promise<Result>;

  void set(const char* name, const char* value) { check(ub_ctx_set_option(context_.get(), name, value), name); }

  static void on_result(void* data, int /*status*/, ub_result* result) noexcept {
    const std::unique_ptr<Waiter> waiter(static_cast<Waiter*>(data));
    waiter->set_value(Result(result));
  }

  Owned<ub_ctx, ub_ctx_delete> context_;
  Wakeup stop_;
  std::thread pump_;
};

Resolver::Resolver(ResolverOptions options)
    : options_(std::move(options)), context_(std::make_unique<Context>(options_)) {}

Resolver::~Resolver() = default;

Answer Resolver::ask(const Question& question, const Deadline& deadline) {
  Answer answer{question, false, validates() ? Security::insecure : Security::off};
  try {
    const Result result = context_->resolve(question, deadline);
    if (!result) throw failure("timed out: nothing from {} within {}", server_names(options_), deadline.describe());
    read_result(*result, options_, answer);
  } catch (const Error& error) {
    answer.failed = true;
    answer.problem = error.what();
    answer.records.clear();
  }
  return answer;
}

std::optional<Name> Resolver::anchor_for(const Name& name) const {
  std::optional<Name> lowest;
  for (const Record& anchor : options_.anchors) {
    if (name.is_within(anchor.owner) && (!lowest || anchor.owner.is_within(*lowest))) lowest = anchor.owner;
  }
  return lowest;
}

std::string unbound_library_version() { return fmt::format("libunbound {}", ub_version()); }

}  // namespace certdir
