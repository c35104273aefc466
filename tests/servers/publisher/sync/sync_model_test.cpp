// Runs seeded random sequences of syncs against Knot and BIND. Some are cut off, killed or overlapped by another.
// After each message, certdir lookup is asked whether the rule for changing a zone has held.
#include <atomic>
#include <csignal>
#include <map>
#include <random>
#include <set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "tests/support/update_relay.hpp"

namespace certdir::test::sync_model_test {
namespace {

constexpr std::size_t user_count = 6;
constexpr long filler = 800;

/// A CA with two keys under one name, whose own certificates share the apex with a domain's certificate. Each key
/// revokes one more of its users with each CRL, except that its last CRL forgets them all, as after a restored backup.
/// The objects are so large that a run takes several messages.
class Model {
 public:
  explicit Model(unsigned seed)
      : random_(seed), uses_aliases_(seed % 2 == 0), zone_(seed <= 2 ? Software::knot : Software::bind) {
    for (std::size_t key = 0; key < 2; ++key) keys_.push_back(root_.issue_ca({"/DC=org/DC=example/CN=CA"}));
    users_.push_back(keys_[0].issue({"/CN=Domain", {"subjectAltName=DNS:example.org"}}));
    identities_.emplace_back("example.org");
    for (std::size_t i = 1; i < user_count; ++i) {
      identities_.push_back(fmt::format("u.{}@example.org", i));
      users_.push_back(keys_[i % 2].user(identities_.back(), {"nsComment=" + std::string(9000, 'x')}));
    }
    for (std::size_t key = 0; key < 2; ++key) issue_crls(key);
  }

  enum class Mishap { none, cut, killed, overlapped };

  /// Returns whether the sync was applied.
  bool step() {
    may_remove_ = false;
    const Strings options = random_options(), other_options = random_options();
    const std::string input = random_input(), other_input = random_input(), zone_before = zone_.contents();
    const auto mishap = static_cast<Mishap>(random_() % 4);
    const auto message = static_cast<int>(1 + random_() % 2);
    std::atomic<int> updates = 0, pid = 0;
    const auto before_request = [&](Bytes& request) {
      if (!is_update(request) || ++updates != message) return true;
      ++mishaps_[mishap];
      if (mishap == Mishap::overlapped) run_watched(other_input, other_options, pass, pid);
      if (mishap == Mishap::killed && eventually([&] { return pid != 0; })) kill(pid, SIGKILL);
      return mishap != Mishap::cut;
    };
    const Run result = run_watched(input, options, before_request, pid);
    INFO(join(options, " "), "\n", result);
    if (mishap == Mishap::none || updates < message) CHECK((result.code == 0 || result.code == 3));
    if (updates == 0) CHECK(zone_.contents() == zone_before);
    if (result.code == 0) check_revocations_are_served(input);
    return result.code == 0;
  }

  std::size_t times(Mishap mishap) { return mishaps_[mishap]; }
  std::size_t revocations_seen() const { return revocations_seen_; }

 private:
  enum class Verdict { absent, accepted, revoked, refused };

  bool one_in(unsigned count) { return random_() % count == 0; }

  Strings random_options() {
    Strings options{"--apply", "--base-url", web_.url(), "--web-root", web_.root()};
    for (const char* option : {"--prune", "--indirect", "--skip-revoked", "--revocations-first"}) {
      if (one_in(4)) options.emplace_back(option);
    }
    if (uses_aliases_) options.emplace_back("--alias");
    may_remove_ = may_remove_ || contains(options, "--prune") || contains(options, "--skip-revoked");
    return options;
  }

  /// Runs a sync, and checks the verdicts after each of its updates. The relay has ended when this returns.
  Run run_watched(const std::string& input, const Strings& options, const Hook& on_request, std::atomic<int>& pid) {
    const TcpMock mock = relay(zone_, on_request, [this](Bytes& reply) {
      if (is_update(reply)) check_verdicts();
      return true;
    });
    Process sync(Strings{program_folder() + "/certdir"} + zone_.sync_arguments(mock.address()) + options, input);
    pid = sync.pid();
    return sync.wait();
  }

  void check_revocations_are_served(const std::string& input) const {
    for (std::size_t user = 0; user < user_count; ++user) {
      const Strings& crls = crls_[user % 2];
      for (std::size_t i = user / 2 + 1; i + 1 < crls.size(); ++i) {
        if (has_text(input, crls[i]) && has_text(input, keys_[user % 2].pem()))
          CHECK(verdicts_[user] != Verdict::accepted);
      }
    }
  }

  void issue_crls(std::size_t key) {
    std::vector<Certificate> revoked;
    Strings& crls = crls_.emplace_back(Strings{keys_[key].crl().pem()});
    for (std::size_t i = key; i < user_count; i += 2) {
      revoked.push_back(users_[i].certificate);
      crls.push_back(
          keys_[key].crl({.revoked = revoked, .number = static_cast<long>(crls.size()) + 1, .filler = filler}).pem());
    }
    crls.push_back(keys_[key].crl({.number = 9, .filler = filler}).pem());
  }

  std::string random_input() {
    std::string pem = root_.pem();
    for (std::size_t key = 0; key < 2; ++key) {
      if (!one_in(6)) pem += keys_[key].pem();
      // Mostly the CA moves forward, and sometimes an old file comes back.
      if (one_in(12) && latest_[key] + 1 < crls_[key].size()) ++latest_[key];
      if (!one_in(12)) pem += crls_[key][one_in(6) ? random_() % (latest_[key] + 1) : latest_[key]];
    }
    for (const Party& user : users_) pem += one_in(4) ? "" : user.pem();
    return pem;
  }

  Verdict verdict_on(const Run& lookup, std::size_t user) const {
    for (std::size_t i = 0; i < lookup.json_size("/results", user); ++i) {
      const auto field = [&](const char* name) { return lookup.json(fmt::format("/results/{}/{}", i, name), user); };
      if (field("fingerprint") != users_[user].fingerprint()) continue;
      if (field("accepted") == "true") return Verdict::accepted;
      return has_text(field("reason"), "revoked on") ? Verdict::revoked : Verdict::refused;
    }
    return Verdict::absent;
  }

  void check_verdicts() {
    const Run lookup = zone_.lookup(root_, Strings{"--json", "--allow-private-urls"} + identities_);
    for (std::size_t user = 0; user < user_count; ++user) {
      INFO(identities_[user]);
      const Verdict now = verdict_on(lookup, user), before = std::exchange(verdicts_[user], now);
      if (before == Verdict::revoked) CHECK(now != Verdict::accepted);
      if (before != Verdict::absent && !may_remove_) CHECK(now != Verdict::absent);
      revocations_seen_ += before == Verdict::revoked ? 1 : 0;
    }
  }

  std::mt19937 random_;
  bool uses_aliases_;
  Party root_ = Party::root();
  std::vector<Party> keys_, users_;
  Strings identities_;
  std::vector<Strings> crls_;
  std::array<std::size_t, 2> latest_{};
  std::array<Verdict, user_count> verdicts_{};
  std::size_t revocations_seen_ = 0;
  std::atomic<bool> may_remove_ = false;
  std::map<Mishap, std::size_t> mishaps_;
  WebServer web_;
  LiveZone zone_;
};

}  // namespace

TEST_CASE("no sequence of syncs makes a revoked certificate acceptable, or loses one unasked") {
  std::size_t applied = 0, refused = 0, revocations_seen = 0;
  std::map<Model::Mishap, std::size_t> mishaps;
  for (unsigned seed = 1; seed <= 4; ++seed) {
    Model model(seed);
    for (int step = 0; step < 25; ++step) {
      INFO("seed ", seed, ", step ", step);
      ++(model.step() ? applied : refused);
    }
    revocations_seen += model.revocations_seen();
    for (const auto mishap : {Model::Mishap::cut, Model::Mishap::killed, Model::Mishap::overlapped})
      mishaps[mishap] += model.times(mishap);
  }
  CHECK(applied > 20);
  CHECK(refused > 20);
  CHECK(revocations_seen > 50);
  for (const auto& entry : mishaps) CHECK(entry.second >= 3);
}

}  // namespace certdir::test::sync_model_test
