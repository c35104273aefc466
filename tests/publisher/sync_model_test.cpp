// Runs seeded histories of syncs on a host in memory, and judges the zone by the books of the CAs and the key owners.
// A history has honest and outdated input, jobs that share the zone, and runs that are cut off or overlapped.
#include <algorithm>
#include <set>

#include "base/containers.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "publisher/builder.hpp"
#include "publisher/sync/run.hpp"
#include "tests/support/memory_host.hpp"
#include "tests/support/organisation.hpp"

namespace certdir::test::sync_model_test {
namespace {

using Type = Held::Type;
using Served = std::set<Held>;

constexpr std::size_t steps_in_history = 5;
constexpr std::size_t people = Organisation::addresses.size();

// The checks.
constexpr std::string_view passes_again = "nothing that was revoked passes again",
                           stays_findable = "a revocation that was served can still be found",
                           no_objection = "an honest run meets no objection", idempotent = "a second run plans nothing",
                           keeps_to_scope = "outside the scope only revocations change",
                           trouble_stays = "one name's trouble changes no other name, and that name keeps what it has",
                           ignores_order = "the order of the input does not matter",
                           follows_books = "an honest run leaves the zone as the books have it";

const Organisation& organisation() {
  static const Organisation made;
  return made;
}

/// An owner name at which clients look for one address.
struct Mailbox {
  std::size_t person;
  std::string department;
  RrType type;
  Name name;
  bool is_second_address;
};

const std::vector<Mailbox>& mailboxes() {
  static const std::vector<Mailbox> all = [] {
    std::vector<Mailbox> found;
    for (std::size_t i = 0; i <= people; ++i) {
      const std::string text = i < people ? Organisation::addresses.at(i) : Organisation::second_address;
      const EmailAddress address = EmailAddress::find_in(text).value();
      for (const RrType type : {RrType::cert, RrType::smimea, RrType::openpgpkey}) {
        const Name name = type == RrType::cert ? Name::parse(replaced(text, "@", ".")) : hashed_names(address, type)[0];
        found.push_back({i % people, std::string(address.domain.first_label()), type, name, i == people});
      }
    }
    return found;
  }();
  return all;
}

Served served_at(const MemoryZone& zone, const Name& name) {
  Served served;
  for (const Record& record : zone.answer(name)) served.insert(organisation().identify(record));
  return served;
}

Served without_revocations(const Served& served) {
  Served plain;
  for (const Held& held : served) plain.insert({held.type, held.owner, held.generation});
  return plain;
}

/// Returns the entries of the CRLs that a client finds for a CA in the issuer index.
unsigned listed_by(const MemoryZone& zone, std::size_t ca) {
  unsigned listed = 0;
  for (const Held& held : served_at(zone, issuer_index(organisation().ca(ca).subject(), zone.apex)))
    listed |= held.type == Type::crl ? held.revocations : 0;
  return listed;
}

/// A job's share of the zone. Without a kind or a department, it is the whole zone.
struct Share {
  std::optional<Kind> kind = {};
  std::string department = {};

  bool has(Kind other) const { return !kind || kind == other; }
  bool has(const Mailbox& mailbox) const { return department.empty() || department == mailbox.department; }
  bool has(const Held& held) const { return has(held.type == Type::key ? Kind::openpgp : Kind::x509); }
  bool has_person(std::size_t person) const { return has_text(Organisation::addresses.at(person), department); }
};

/// One run of a job.
struct Job {
  Share share;
  /// The books that its input comes from, which may be outdated.
  Books books;
  std::vector<InputObject> input = {};
  bool prunes = false, keeps_going = false, sends_revocations_first = false;

  bool has_certificate(std::size_t person, std::size_t generation) const {
    const Books::Person& entry = books.people.at(person);
    return share.has(Kind::x509) && share.has_person(person) && entry.is_employed &&
           entry.publishes_certificate.at(generation) && has_ca(Organisation::ca_of(person));
  }
  bool has_ca(std::size_t ca) const { return share.has(Kind::x509) && (ca != 1 || !books.is_second_ca_retired); }
  bool has_key(std::size_t person, std::size_t generation) const {
    const Books::Person& entry = books.people.at(person);
    return share.has(Kind::openpgp) && (share.has_person(person) || (person == 0 && generation == 0)) &&
           person < Organisation::key_owners && entry.is_employed && entry.publishes_key.at(generation);
  }

  void collect_input() {
    const Organisation& all = organisation();
    for (std::size_t ca = 0; ca <= Organisation::root; ++ca) {
      if (has_ca(ca)) append(input, {{all.ca(ca), "ca.pem"}, {all.crl(ca, books), "ca.crl"}});
    }
    for (std::size_t i = 0; i < people * 2; ++i) {
      const std::size_t person = i / 2, generation = i % 2;
      if (has_certificate(person, generation)) input.push_back({all.certificate(person, generation), "user.pem"});
      if (has_key(person, generation))
        input.push_back({all.key(person, generation, books.people.at(person).old_key), "user.pgp"});
    }
  }
};

class ErrorLog final : public SyncObserver {
 public:
  void show_plan(const Publication& /*input*/, const Plan& /*plan*/) override {}
  void show_revocations(const Plan& /*plan*/) override {}
  void errors(const std::vector<std::string>& messages) override { append(lines, messages); }
  void warnings(const std::vector<std::string>& /*messages*/) override {}

  Strings lines;
};

struct Violation {
  std::string_view check;
  std::string detail;
};

class History {
 public:
  History(unsigned seed, std::optional<SyncRule> switched_off) : random_(seed), switched_off_(switched_off) {
    const std::array<std::vector<Share>, 3> layouts{
        {{Share()}, {{Kind::x509}, {Kind::openpgp}}, {{std::nullopt, "sales"}, {std::nullopt, "lab"}}}};
    shares_ = layouts.at(seed % layouts.size());
    options_.alias = one_in(3);
    options_.skip_revoked = one_in(3);
    options_.key_ids = shares_[0].department.empty() && one_in(4);
    if (one_in(4)) append(options_.types, {RrType::smimea, RrType::openpgpkey});
  }

  /// Stops after the first step that violates a check.
  void run() {
    for (const Share& share : shares_) run_honestly(job_for(share, books_));
    for (std::size_t step = 0; step < steps_in_history && !violation; ++step) {
      past_books_.push_back(books_);
      for (auto events = 1 + random_() % 3; events > 0; --events) books_.advance(random_);
      run_step();
    }
  }

  std::optional<Violation> violation;
  /// How often each thing has happened, which shows that the histories reach it.
  std::map<std::string_view, std::size_t> counts;

 private:
  bool one_in(unsigned count) { return random_() % count == 0; }
  template <typename List>
  const auto& any_of(const List& list) {
    return list.at(random_() % list.size());
  }

  void expect(bool holds, std::string_view check, const std::string& detail) {
    if (!holds && !violation) violation = {check, fmt::format("{}, after: {}", detail, join(steps_, "; "))};
  }
  void note(std::string_view step) {
    steps_.emplace_back(step);
    ++counts[step];
  }

  Job job_for(const Share& share, const Books& books) {
    Job job{share, books, {}, one_in(2), one_in(2), one_in(4)};
    job.collect_input();
    return job;
  }

  void run_step() {
    Job job = job_for(any_of(shares_), books_);
    switch (random_() % 8) {
      case 0: return run_outdated(job_for(job.share, any_of(past_books_)));
      case 1: return run_with_file_missing(std::move(job));
      case 2: return run_cut_off(job);
      case 3: return run_overlapped(job);
      case 4: return run_with_trouble(std::move(job));
      default: run_honestly(job);
    }
  }

  /// Returns the errors of the run.
  Strings sync(const Job& job, MemoryHost& host) {
    SyncJob settings{.options = options_,
                     .rules = {.prunes = job.prunes, .switched_off = switched_off_},
                     .applies = true,
                     .keeps_going = job.keeps_going,
                     .sends_revocations_first = job.sends_revocations_first,
                     .pause_for_other_run = {}};
    const Time now = settings.options.now = organisation().now(books_);
    settings.options.key_verifier = [now](const std::vector<PgpKey>& keys) { return organisation().verify(keys, now); };
    // Among four people, one who leaves is a mass removal.
    settings.rules.overrides.add("mass-removal");
    if (job.share.kind) settings.rules.scope.kinds = {*job.share.kind};
    if (!job.share.department.empty()) {
      settings.rules.scope.names = {NamePattern(fmt::format("*@{}.example.org", job.share.department))};
      settings.options.selection.selected = settings.rules.scope.names;
    }
    settings.read_input = [&] { return publication_of(job.input, settings.options); };
    ErrorLog log;
    const std::string error = error_of([&] { run_sync(host, settings, log); });
    if (!error.empty()) log.lines.push_back(error);
    return log.lines;
  }

  /// Runs the job on a copy of the zone, and returns that copy.
  MemoryZone result_of(const Job& job, MemoryZone zone) {
    MemoryHost host(zone);
    sync(job, host);
    return zone;
  }

  /// Runs the job on the zone itself, and checks the zone after each change.
  Strings sync_watched(const Job& job, MemoryHost& host) {
    MemoryZone before = zone_;
    const std::function<void()> let_mishap_happen = host.before_change;
    host.before_change = [&] {
      let_mishap_happen();
      before = zone_;
    };
    host.after_change = [&](const Name& name) {
      check_revocations(before, name);
      check_scope(job.share, before);
    };
    return sync(job, host);
  }

  void run_honestly(const Job& job) {
    note("honest");
    const MemoryZone before = zone_;
    MemoryHost host(zone_);
    const Strings errors = sync_watched(job, host);
    expect(errors.empty(), no_objection, join(errors, "\n"));
    for (const Mailbox& mailbox : mailboxes()) check_books(job, mailbox);
    for (std::size_t ca = 0; ca <= Organisation::root; ++ca) check_crl(job, ca);
    if (one_in(2)) return expect(result_of(job, zone_).version == zone_.version, idempotent, "it changed the zone");
    Job shuffled = job;
    std::ranges::shuffle(shuffled.input, random_);
    expect(result_of(shuffled, before).has_same_records(zone_), ignores_order, "the zones differ");
  }

  void run_outdated(const Job& job) {
    note("outdated");
    MemoryHost host(zone_);
    if (!sync_watched(job, host).empty()) note("refused");
  }

  void run_with_file_missing(Job job) {
    note("file missing");
    if (!job.input.empty()) job.input.erase(job.input.begin() + static_cast<long>(random_() % job.input.size()));
    MemoryHost host(zone_);
    if (!sync_watched(job, host).empty()) note("refused");
  }

  void run_cut_off(const Job& job) {
    MemoryHost host(zone_);
    host.before_change = [&, last = random_() % 3] {
      if (host.changes_made() < last) return;
      note("cut off");
      throw remote_failure("the connection was lost");
    };
    sync_watched(job, host);
  }

  /// The slow run has the older input.
  void run_overlapped(const Job& job) {
    const Job slow = job_for(any_of(shares_), one_in(2) ? books_ : past_books_.back());
    MemoryHost host(zone_), other_host(zone_);
    std::size_t changes_to_wait = 1 + random_() % 2;
    host.before_change = [&] {
      if (changes_to_wait == 0 || --changes_to_wait > 0) return;
      note("overlapped");
      sync_watched(job, other_host);
    };
    sync_watched(slow, host);
  }

  /// The host refuses one name, or it has a CNAME of someone else's, or the input has too much for it.
  void run_with_trouble(Job job) {
    job.keeps_going = true;
    const std::size_t person = random_() % people;
    const Name& name = mailboxes().at(person * 3).name;
    const MemoryZone before = zone_, untroubled = result_of(job, zone_);
    MemoryHost host(zone_);
    const bool has_cname = !zone_.nodes.contains(name), is_crowded = !has_cname && one_in(2);
    note(has_cname ? "CNAME in the way" : is_crowded ? "crowded name" : "refused name");
    if (has_cname) {
      zone_.nodes[name] = {{name, RrType::cname, 60, to_bytes(Name::parse("example.net").wire())}};
    } else if (!is_crowded) {
      host.refused_name = name;
    } else if (job.has_certificate(person, 0) || job.has_certificate(person, 1)) {
      job.input.push_back({organisation().oversized_certificate(person), "large.pem"});
    }
    sync_watched(job, host);
    if (has_cname) zone_.nodes.erase(name);
    check_trouble_stayed(job, person, before, untroubled);
  }

  void check_trouble_stayed(const Job& job, std::size_t person, const MemoryZone& before,
                            const MemoryZone& untroubled) {
    for (const Mailbox& mailbox : mailboxes()) {
      const Served served = served_at(zone_, mailbox.name);
      if (served == served_at(untroubled, mailbox.name)) continue;
      expect(mailbox.person == person && !mailbox.is_second_address, trouble_stays, mailbox.name.text() + " differs");
      for (const Held& held : without_revocations(served_at(before, mailbox.name))) {
        expect(without_revocations(served).contains(held) || (held.type == Type::certificate && is_withdrawn(held)),
               trouble_stays, mailbox.name.text() + " has lost an object");
      }
    }
    for (std::size_t ca = 0; ca <= Organisation::root; ++ca) check_crl(job, ca);
  }

  /// Runs after each single change, which was made at `name`.
  void check_revocations(const MemoryZone& before, const Name& name) {
    std::array<unsigned, people> shown_before{}, shown{};
    for (const auto& [zone, bits] : {std::pair(&before, &shown_before), {&zone_, &shown}}) {
      for (const auto& [owner, node] : zone->nodes) {
        for (const Record& record : node) {
          const Held held = organisation().identify(record);
          if (held.type == Type::key || held.type == Type::revocation) bits->at(held.owner) |= held.revocations;
        }
      }
    }
    for (std::size_t person = 0; person < people; ++person) {
      const unsigned lost = shown_before.at(person) & ~shown.at(person);
      expect((lost & Organisation::bit_of(KeyStage::revoked)) == 0, stays_findable, name.text() + " had the last copy");
    }
    for (const Held& held : served_at(zone_, name)) {
      if (held.type == Type::revocation) note("revocation left behind");
      if (held.type != Type::key || held.generation == 1) continue;
      const unsigned due = shown_before.at(held.owner) & revocations_for(name, held);
      expect((due & ~held.revocations) == 0, passes_again, name.text() + " got a key without its revocation");
    }
    check_crls_still_revoke(name);
  }

  /// The revocation of a user ID concerns only the names of that address. The copy there then has no subkeys.
  static unsigned revocations_for(const Name& name, const Held& copy) {
    const unsigned user_id = Organisation::bit_of(KeyStage::user_id_revoked);
    const auto mailbox = std::ranges::find(mailboxes(), name, &Mailbox::name);
    if (mailbox == mailboxes().end() || !mailbox->is_second_address) return ~user_id;
    return (copy.revocations & user_id) != 0 ? ~Organisation::bit_of(KeyStage::subkey_revoked) : ~0U;
  }

  void check_crls_still_revoke(const Name& changed) {
    const bool is_ca_revoked = listed_by(zone_, Organisation::root) != 0;
    for (std::size_t ca = 0; ca <= Organisation::root; ++ca) {
      // The root's CRL revokes all that the second CA has issued.
      const unsigned listed = ca == 1 && is_ca_revoked ? ~0U : listed_by(zone_, ca);
      expect((ever_listed_.at(ca) & ~listed) == 0, passes_again, changed.text() + " has lost an entry of a CRL");
      ever_listed_.at(ca) |= listed;
    }
  }

  void check_scope(const Share& share, const MemoryZone& before) {
    for (const Mailbox& mailbox : mailboxes()) {
      const auto foreign = [&](const MemoryZone& zone) {
        Served served = without_revocations(served_at(zone, mailbox.name));
        std::erase_if(served, [&](const Held& held) { return share.has(mailbox) && share.has(held); });
        return served;
      };
      expect(foreign(before) == foreign(zone_), keeps_to_scope, mailbox.name.text() + " has changed");
    }
    for (std::size_t ca = 0; ca <= Organisation::root && !share.has(Kind::x509); ++ca) {
      const Name index = issuer_index(organisation().ca(ca).subject(), zone_.apex);
      expect(served_at(before, index) == served_at(zone_, index), keeps_to_scope, index.text() + " has changed");
    }
  }

  bool is_revoked(const Held& certificate) const {
    return books_.people.at(certificate.owner).is_certificate_revoked.at(certificate.generation) ||
           (Organisation::ca_of(certificate.owner) == 1 && books_.is_second_ca_revoked);
  }

  bool is_withdrawn(const Held& certificate) const {
    const bool is_listed = books_.people.at(certificate.owner).is_certificate_revoked.at(certificate.generation);
    return (books_.is_later && certificate.generation == 0) || (options_.skip_revoked && is_listed);
  }

  void check_crl(const Job& job, std::size_t ca) {
    if (!job.has_ca(ca)) return;
    const Record newest{{}, RrType::cert, 0, cert_rdata_for(organisation().crl(ca, books_), Profile::rfc4398)};
    expect(listed_by(zone_, ca) == organisation().identify(newest).revocations, follows_books,
           "a CRL is not the newest");
  }

  void check_books(const Job& job, const Mailbox& mailbox) {
    const Served served = served_at(zone_, mailbox.name);
    for (const Held& held : served) {
      if (held.type != Type::key || held.generation == 1 || !job.has_key(held.owner, 0)) continue;
      const KeyStage stage = books_.people.at(held.owner).old_key;
      for (const KeyStage revocation : {KeyStage::subkey_revoked, KeyStage::revoked}) {
        // A copy whose only user ID is revoked has no subkeys.
        const bool is_due = stage >= revocation && (revocation == KeyStage::revoked || !mailbox.is_second_address);
        expect(!is_due || (held.revocations & Organisation::bit_of(revocation)) != 0, follows_books,
               mailbox.name.text() + " lacks a revocation");
      }
    }
    if (!job.share.has(mailbox) || !options_.publishes(mailbox.type)) return;
    for (const Held& held : {Held{Type::certificate, mailbox.person, 0}, Held{Type::certificate, mailbox.person, 1},
                             Held{Type::key, mailbox.person, 0}, Held{Type::key, mailbox.person, 1}}) {
      const std::optional<bool> wanted =
          held.type == Type::key ? must_serve_key(job, mailbox, held) : must_serve_certificate(job, mailbox, held);
      expect(!job.share.has(held) || !wanted || *wanted == without_revocations(served).contains(held), follows_books,
             fmt::format("{} {} {} {}", mailbox.name.text(), wanted == true ? "lacks" : "still has",
                         held.type == Type::key ? "key" : "certificate", held.generation));
    }
  }

  /// These two return nothing where it depends on what the zone held before.
  std::optional<bool> must_serve_certificate(const Job& job, const Mailbox& mailbox, const Held& held) const {
    if (mailbox.is_second_address || mailbox.type == RrType::openpgpkey) return false;
    if (job.has_certificate(held.owner, held.generation)) return !is_withdrawn(held);
    const bool is_renewed =
        held.generation == 0 && job.has_certificate(held.owner, 1) && !is_revoked({held.type, held.owner, 1});
    return job.prunes || is_renewed ? std::optional(false) : std::nullopt;
  }

  std::optional<bool> must_serve_key(const Job& job, const Mailbox& mailbox, const Held& held) const {
    if (mailbox.type == RrType::smimea) return false;
    const KeyStage stage = books_.people.at(held.owner).old_key;
    if (mailbox.is_second_address && held.generation == 1) return std::nullopt;
    if (job.has_key(held.owner, held.generation)) {
      const bool is_invalid = (books_.is_later && stage == KeyStage::created) ||
                              (mailbox.is_second_address && stage >= KeyStage::user_id_revoked);
      return held.generation == 0 && is_invalid ? std::nullopt : std::optional(true);
    }
    const bool is_replaced = held.generation == 0 && !mailbox.is_second_address && job.has_key(held.owner, 1);
    return job.prunes || is_replaced ? std::optional(false) : std::nullopt;
  }

  std::mt19937 random_;
  std::optional<SyncRule> switched_off_;
  std::vector<Share> shares_;
  MemoryZone zone_{Name::parse("example.org")};
  PublishOptions options_{.zone = zone_.apex, .is_for_sync = true};
  Books books_;
  std::vector<Books> past_books_;
  std::array<unsigned, 3> ever_listed_{};
  Strings steps_;
};

}  // namespace

TEST_CASE("2,000 histories of syncs pass every check of the model") {
  const std::size_t histories = is_program_sanitized() ? 200 : 2000;
  organisation();
  std::map<std::string_view, std::size_t> counts;
  Pipeline{core_count()}.run_slices(histories, 1, [&](std::size_t seed, std::size_t) -> Pipeline::Delivery {
    History history(static_cast<unsigned>(seed), std::nullopt);
    history.run();
    return [&counts, seed, history] {
      if (history.violation) FAIL_CHECK("seed ", seed, ": ", history.violation->check, ": ", history.violation->detail);
      for (const auto& [event, count] : history.counts) counts[event] += count;
    };
  });
  for (const std::string_view event : {"honest", "outdated", "file missing", "refused", "cut off", "overlapped",
                                       "CNAME in the way", "crowded name", "refused name", "revocation left behind"}) {
    INFO(event);
    CHECK(counts[event] >= histories / 40);
  }
}

TEST_CASE("the model notices each of sync's seven rules being switched off") {
  // Without the first rule, sync itself objects that a copy of the key has not got the revocation.
  const std::map<SyncRule, std::string_view> check_that_fails{{SyncRule::spread_revocations, no_objection},
                                                              {SyncRule::keep, keeps_to_scope},
                                                              {SyncRule::withdraw, follows_books},
                                                              {SyncRule::replace, follows_books},
                                                              {SyncRule::prune, follows_books},
                                                              {SyncRule::leave_revocation, stays_findable},
                                                              {SyncRule::keep_unbuildable, trouble_stays}};
  for (const auto& [rule, check] : check_that_fails) {
    bool is_noticed = false;
    for (unsigned seed = 0; seed < 500 && !is_noticed; ++seed) {
      History history(seed, rule);
      history.run();
      is_noticed = history.violation && history.violation->check == check;
    }
    const int number = static_cast<int>(rule) + 1;
    CHECK_MESSAGE(is_noticed, "rule ", number);
  }
}

}  // namespace certdir::test::sync_model_test
