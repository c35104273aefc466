#include "lookup/client.hpp"

#include <unistd.h>

#include <algorithm>

#include "base/containers.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "dns/host_name.hpp"
#include "lookup/archive/proof.hpp"
#include "lookup/crl_search.hpp"
#include "lookup/dns_backend.hpp"
#include "lookup/domain_rules.hpp"
#include "lookup/identity_search.hpp"
#include "lookup/lookup.hpp"
#include "lookup/settings.hpp"
#include "lookup/state/state_file.hpp"
#include "lookup/state/state_store.hpp"
#include "lookup/trust/chain_input.hpp"
#include "mapping/object_identities.hpp"
#include "pki/input/input_settings.hpp"
#include "pki/x509/openssl_set_up.hpp"

namespace certdir {
namespace {

constexpr std::string_view no_identity;

/// Returns where the records of `question` give `certificate`: whole, by its hash or by its public key.
std::vector<FetchedObject> find_at(Lookup& lookup, const Question& question, const Certificate& certificate,
                                   std::vector<FetchFailure>& failures) {
  FetchResult fetched = lookup.session().read_shared(question.name, {Kind::x509, TimeShare::half}, question.type);
  if (const auto bogus = find_failure(fetched.failures, ExitCode::bogus)) throw Error(bogus->code, bogus->message);
  append(failures, std::move(fetched.failures));
  std::erase_if(fetched.objects,
                [&](const FetchedObject& item) { return fingerprint_of(item.object) != certificate.fingerprint(); });
  for (auto& [association, origin] : fetched.associations) {
    origin.object = certificate;
    if (association.matches(certificate)) fetched.objects.push_back(std::move(origin));
  }
  return std::move(fetched.objects);
}

/// Returns the questions that a lookup of `identity` may ask for certificates, in its order.
std::vector<Question> certificate_questions(const Identity& identity, Dots dots) {
  std::vector<Question> questions;
  for (OwnerName& name : owner_names(Identities{{identity}, {}}, dots).names)
    questions.push_back({std::move(name.owner), RrType::cert});
  if (const auto* address = std::get_if<EmailAddress>(&identity)) {
    for (Name& name : hashed_names(*address, RrType::smimea)) questions.push_back({std::move(name), RrType::smimea});
  }
  return questions;
}

/// Finds out whether DNSSEC vouches for a certificate from a local file. It does if a secure answer gives the
/// certificate at a name of `asked`, or else of the first of its identities that has one.
OtherTrust find_in_dns(Lookup& lookup, const Certificate& certificate, const std::optional<Identity>& asked,
                       Discovery& discovery) {
  std::optional<OtherTrust> trust;
  std::vector<FetchFailure> failures;
  for (const Identity& identity : asked ? std::vector{*asked} : identities_of(certificate).list) {
    const std::vector<Question> questions = certificate_questions(identity, lookup.policy().dots);
    for (const Question& question : questions) {
      if (question.type == RrType::smimea && trust && !trust->dnssec_fault) break;
      for (const FetchedObject& item : find_at(lookup, question, certificate, failures)) {
        discovery.add_holder(item);
        if (!trust || trust->dnssec_fault) trust = OtherTrust::of(item, identity, false);
      }
    }
    if (!questions.empty()) break;
  }
  append(lookup.failures(), failures);
  const auto failed = find_failure(failures, ExitCode::failure);
  return trust.value_or(OtherTrust{failed             ? failed->message
                                   : failures.empty() ? "it is not published under its own name"
                                                      : failures.front().message});
}

void search_at_owner(Lookup& lookup, const Name& owner) {
  lookup.session().prefetch({}, owner.parent());
  std::vector<FetchedObject> found = lookup.fetch({{owner, RrType::cert}});
  if (const auto type = hashed_type_below(owner.parent()); type && found.empty())
    found = lookup.fetch({{owner, *type}});
  lookup.judge_all(found, std::nullopt);
}

void search_for_former_key(Lookup& lookup, const EmailAddress& address, const Fingerprint& key) {
  if (StateStore* state = lookup.session().state()) {
    std::vector<Object>& evidence = lookup.report().openpgp_evidence;
    if (auto stored = state->revoked_key(key)) evidence.emplace_back(std::move(*stored));
    for (PgpRevocation& revocation : state->revocation_certificates(key)) evidence.emplace_back(std::move(revocation));
  }
  const auto zone = lookup.session().zone_of(address.domain, lookup.failures());
  if (!zone || zone->is_root() || zone->wire().size() > longest_indexed_zone) return;
  lookup.judge_all(lookup.fetch({{key_id_names(key, *zone).front(), RrType::cert}}), Identity(key));
}

void judge_ca_certificate(Lookup& lookup, const Certificate& ca, const std::vector<Object>& companions,
                          bool is_pinned) {
  std::vector<FetchedObject> given;
  given.reserve(companions.size());
  for (const Object& object : companions) given.push_back({object, "the other CAs"});
  const Discovery discovery(lookup.session(), ca, std::nullopt, std::move(given));
  lookup.report().results.push_back(judge_certificate(discovery, {.certificate = ca,
                                                                  .purpose = Purpose::any,
                                                                  .other_trust = {"it was not looked up", is_pinned},
                                                                  .is_crl_signer = true}));
}

void judge_given(Lookup& lookup, const Certificate& certificate, const std::vector<Object>& companions,
                 const std::optional<Identity>& identity) {
  std::vector<FetchedObject> given;
  given.reserve(companions.size());
  for (const Object& object : companions) given.push_back({object, "the same file"});
  const FetchedObject item{certificate, "the file"};
  const bool wants_dnssec = lookup.policy().trust != Trust::chain && lookup.policy().trust != Trust::none &&
                            lookup.policy().dnssec != Requirement::off && lookup.policy().pins.empty();
  Discovery discovery(lookup.session(), certificate, identity, std::move(given));
  OtherTrust other_trust = wants_dnssec ? find_in_dns(lookup, certificate, identity, discovery)
                                        : OtherTrust::of(item, std::nullopt, !lookup.policy().pins.empty());
  lookup.judge_one(discovery, item, identity, std::move(other_trust));
}

/// The resolver gets a quarter of --cache-size, up to what it can use. The rest is for decoded objects and downloads.
ResolverOptions resolver_options_for(const Settings& settings, const Policy& policy, const ClientUse& use,
                                     const Log& log) {
  constexpr std::size_t max_validators = 4;
  ResolverOptions options{.at = policy.at, .timeout = policy.timeout, .log = log};
  options.validator_count = use.makes_many_lookups ? std::min(core_count(), max_validators) : 1;
  if (use.zone != nullptr) options.answer_from_memory = std::bind_front(&ZoneInMemory::answer, use.zone);
  options.cache_bytes = std::min(options.cache_bytes, read_cache_size(settings) / 4);
  return options;
}

/// Returns the report on the exception that is being handled. Without memory, the identity and the ID are left out.
Report report_of_current_exception(const Request& request) noexcept {
  try {
    Report report = Report::of_error(request.identity, current_error());
    report.id = request.id;
    return report;
  } catch (const std::bad_alloc&) {
    return {.code = ExitCode::failure, .error = "out of memory"};
  }
}

}  // namespace

class Client::State {
 public:
  State(Settings settings, const ClientUse& use)
      : settings_(std::move(settings)),
        log_(use.on_message, settings_.has("verbose")),
        policy_(read_policy(settings_)),
        state_(settings_.has("state") ? StateFile::open(*settings_.value("state"), Deadline(policy_.timeout))
                                      : nullptr),
        resolver_options_(resolver_options_for(settings_, policy_, use, log_)),
        dns_(settings_, policy_.dnssec, resolver_options_),
        rules_(settings_, log_),  // meanwhile the resolver sets itself up on its own threads
        web_(read_web_route(settings_, log_)),
        objects_(read_cache_size(settings_) - resolver_options_.cache_bytes),
        recording_(use.records_answers ? std::make_unique<Recording>() : nullptr),
        zone_(use.zone) {
    policy_.at = dns_.time();
    if (zone_ != nullptr) {
      const auto none = std::make_shared<const std::vector<FetchedObject>>();
      files_of_zone_ = {std::make_shared<const CaStore>(zone_->trust_anchors()), none, none};
    }
  }

  /// Only the thread that calls fork() lives on in the child, so there the resolver would never answer or stop.
  bool is_in_forked_child() const { return getpid() != process_; }
  const std::optional<Time>& time() const { return policy_.at; }

  /// `make_request` and `search` run inside the guard, since even a copy of a string may run out of memory.
  /// `asked` is the identity by which the rule is chosen, as a text or parsed.
  template <typename MakeRequest, typename Asked, typename Search>
  Report run(MakeRequest make_request, const Asked& asked, Search search) noexcept {
    const Deadline::Clock::time_point start = Deadline::Clock::now();
    Request request;
    Report report;
    std::optional<std::string> section;
    try {
      request = make_request();
      check_process();
      const std::shared_ptr<const DomainRule> rule = rules_.rule_for(identity_for_rule(asked));
      section = rule->section();
      Policy policy = with_request(rule->policy(), rule->settings(), request);
      policy.at = policy_.at;
      const Deadline deadline(policy.timeout, request.start.value_or(start), request.cancellation);
      std::optional<StateStore> store;
      if (state_) {
        state_->follow_replacement(deadline);
        store.emplace(state_, objects_.cache(), deadline);
      }
      Sources sources{dns_.resolver(),
                      zone_ != nullptr ? files_of_zone_ : rules_.files_of(*rule, policy.purpose),
                      objects_,
                      web_,
                      dns_.replayed_file(),
                      recording_.get(),
                      store ? &*store : nullptr,
                      zone_};
      report = Lookup(std::move(sources), policy, deadline, request.identity).run(search);
      rules_.explain_refusals(*rule, policy, report);
      if (rules_.has_file() && !section) report.steps.insert(report.steps.begin(), "rule: global");
      report.id = std::move(request.id);
    } catch (...) {
      report = report_of_current_exception(request);
    }
    report.rule = std::move(section);
    report.as_of = policy_.at;
    return report;
  }

  std::uint64_t revision(std::string_view identity) {
    check_process();
    return std::max(rules_.revision(identity_for_rule(identity)), dns_.revision()) +
           (state_ ? StateStore(state_, objects_.cache(), Deadline(Milliseconds(0))).revision() : 0);
  }

  void check_health() {
    const Deadline deadline(Seconds(2));
    revision(no_identity);
    dns_.resolver();
    if (state_) state_->check_health(deadline);
    objects_.check_gpg(deadline);
  }

  Json rule_for(std::string_view identity) {
    check_process();
    const std::shared_ptr<const DomainRule> rule =
        rules_.rule_for(identity.empty() ? std::nullopt : std::optional(parse_identity(identity)));
    const Settings& settings = rule->settings();
    return Json()
        .set("rule", rule->section())
        .set("encrypt", to_lower(settings.value("encrypt").value_or("if-possible")))
        .set("dnssec", to_lower(settings.value("dnssec").value_or("try")))
        .set("timeout_ms", policy_.timeout.count());
  }

  const std::shared_ptr<StateFile>& state_file() const { return state_; }

  DecodeOptions decode_options() const { return read_decode_options(settings_); }
  const Log& log() const { return log_; }

  Proof proof() {
    check_process();
    if (!recording_) throw input_error("the client does not record its answers");
    return {collect_proof(recording_->answers(), *dns_.resolver(), policy_.timeout), recording_->urls()};
  }

 private:
  static const std::optional<Identity>& identity_for_rule(const std::optional<Identity>& identity) { return identity; }
  /// A text that is no identity gets the global rule, and its lookup then reports the mistake.
  std::optional<Identity> identity_for_rule(std::string_view text) const {
    try {
      return rules_.has_file() && !text.empty() ? std::optional(parse_identity(text)) : std::nullopt;
    } catch (const Error&) {
      return std::nullopt;
    }
  }

  void check_process() const {
    if (is_in_forked_child())
      throw LocalFailure("the client was opened before a fork; open a new one in the child", true);
  }

  const pid_t process_ = getpid();
  const Settings settings_;
  const Log log_;
  Policy policy_;
  /// It is opened before any folder is read, so that its files are left out there.
  const std::shared_ptr<StateFile> state_;
  const ResolverOptions resolver_options_;
  DnsBackend dns_;
  DomainRules rules_;
  const WebRoute web_;
  ObjectCache objects_;
  std::unique_ptr<Recording> recording_;
  const ZoneInMemory* const zone_;
  LocalFiles files_of_zone_;
};

std::variant<std::unique_ptr<Client>, Error> Client::open(const Settings& settings, const ClientUse& use) noexcept {
  try {
    if (use.makes_many_lookups) load_openssl_algorithms();
    return std::unique_ptr<Client>(new Client(std::make_unique<State>(settings, use)));
  } catch (...) {
    return current_error();
  }
}

Client::Client(std::unique_ptr<State> state) : state_(std::move(state)) {}

Client::~Client() {
  if (state_->is_in_forked_child()) std::ignore = state_.release();
}

Report Client::look_up(const Request& request) noexcept {
  return state_->run([&] { return request; }, std::string_view(request.identity),
                     [&](Lookup& lookup) {
                       const Identity identity = parse_identity(request.identity);
                       const auto* address = std::get_if<EmailAddress>(&identity);
                       if (request.former_key && address != nullptr)
                         return search_for_former_key(lookup, *address, *request.former_key);
                       search_for_identity(lookup, identity);
                     });
}

Report Client::look_up_owner(const std::string& name) noexcept {
  return state_->run([&] { return Request{name}; }, no_identity,
                     [&](Lookup& lookup) { search_at_owner(lookup, parse_typed_name(name)); });
}

Report Client::look_up_at(const Question& question, const std::optional<Identity>& identity,
                          const Request& request) noexcept {
  return state_->run([&] { return request; }, identity,
                     [&](Lookup& lookup) { lookup.judge_all(lookup.fetch({question}), identity); });
}

Report Client::look_up_crls(const CrlRequest& request) noexcept {
  return state_->run(
      [&] {
        return Request{subject_of(request.ca), "crl"};
      },
      no_identity, [&](Lookup& lookup) { search_for_crls(lookup, request); });
}

Report Client::judge_ca(const Certificate& ca, const std::vector<Object>& companions, bool is_pinned) noexcept {
  return state_->run([&] { return Request{subject_of(ca)}; }, no_identity,
                     [&](Lookup& lookup) { judge_ca_certificate(lookup, ca, companions, is_pinned); });
}

Report Client::judge(const std::string& label, const Certificate& certificate, const std::vector<Object>& companions,
                     const std::optional<Identity>& identity) noexcept {
  return state_->run([&] { return Request{label}; }, identity,
                     [&](Lookup& lookup) { judge_given(lookup, certificate, companions, identity); });
}

Report Client::verify(ByteView data, const Request& request, bool checks_identity) noexcept {
  return state_->run([&] { return request; }, checks_identity ? std::string_view(request.identity) : no_identity,
                     [&](Lookup& lookup) {
                       DecodeOptions options = state_->decode_options();
                       options.deadline = lookup.session().deadline();
                       const Contents contents = decode_objects(data, "the data", options);
                       contents.throw_first_error();
                       for (const std::string& warning : contents.warnings) state_->log().warn(warning);
                       const bool is_for_reply =
                           contains(std::array{Purpose::encrypt, Purpose::smime_encrypt}, lookup.policy().purpose);
                       const std::vector<ChainInput> presented =
                           chain_inputs(contents, is_for_reply ? std::optional(options.now) : std::nullopt);
                       // One report has one status, and a valid certificate must not hide an invalid one.
                       if (presented.size() != 1)
                         throw input_error("the data has {}; give one, with its issuers and CRLs if you have them",
                                           counted(presented.size(), "X.509 certificate") + " to judge");
                       judge_given(lookup, presented[0].certificate, *presented[0].companions,
                                   checks_identity ? std::optional(parse_identity(request.identity)) : std::nullopt);
                     });
}

std::variant<Proof, Error> Client::proof() noexcept {
  try {
    return state_->proof();
  } catch (...) {
    return current_error();
  }
}

std::optional<std::uint64_t> Client::revision(std::string_view identity) noexcept {
  try {
    return state_->revision(identity);
  } catch (...) {
    return std::nullopt;
  }
}

std::optional<Error> Client::health() noexcept {
  try {
    state_->check_health();
    return std::nullopt;
  } catch (...) {
    return current_error();
  }
}

std::variant<Json, Error> Client::rule_for(std::string_view identity) noexcept {
  try {
    return state_->rule_for(identity);
  } catch (...) {
    return current_error();
  }
}

std::shared_ptr<StateFile> Client::state_file() const noexcept { return state_->state_file(); }

std::optional<Time> Client::time() const noexcept { return state_->time(); }

}  // namespace certdir
