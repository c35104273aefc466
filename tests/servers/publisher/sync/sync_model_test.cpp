// Runs seeded random sequences of syncs against Knot. After each, certdir lookup is asked whether the rule for changing
// a zone has held.
#include <random>
#include <set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test {
namespace {

constexpr std::size_t user_count = 6;

/// A CA with two keys under one name, whose own certificates share the apex with a domain's certificate. Each key
/// revokes one more of its users with each CRL, except that its last CRL forgets them all.
class Model {
 public:
  explicit Model(unsigned seed) : random_(seed) {
    for (std::size_t key = 0; key < 2; ++key) keys_.push_back(root_.issue_ca({"/DC=org/DC=example/CN=CA"}));
    users_.push_back(keys_[0].issue({"/CN=Domain", {"subjectAltName=DNS:example.org"}}));
    identities_.emplace_back("example.org");
    for (std::size_t i = 1; i < user_count; ++i) {
      identities_.push_back(fmt::format("u.{}@example.org", i));
      users_.push_back(keys_[i % 2].user(identities_.back()));
    }
    for (std::size_t key = 0; key < 2; ++key) issue_crls(key);
  }

  /// Returns whether the sync was applied.
  bool step() {
    Strings options{"--apply", "--alias", "--base-url", web_.url(), "--web-root", web_.root()};
    for (const char* option : {"--prune", "--indirect", "--skip-revoked"}) {
      if (one_in(4)) options.emplace_back(option);
    }
    const std::string zone_before = zone_.contents();
    const Run result = zone_.sync(random_input(), options);
    INFO(join(options, " "), "\n", result);
    CHECK((result.code == 0 || result.code == 3));
    if (result.code != 0) CHECK(zone_.contents() == zone_before);
    check_verdicts(options);
    return result.code == 0;
  }

  std::size_t revocations_seen() const { return revocations_seen_; }

 private:
  enum class Verdict { absent, accepted, revoked, refused };

  bool one_in(unsigned count) { return random_() % count == 0; }

  void issue_crls(std::size_t key) {
    std::vector<Certificate> revoked;
    Strings& crls = crls_.emplace_back(Strings{keys_[key].crl().pem()});
    for (std::size_t i = key; i < user_count; i += 2) {
      revoked.push_back(users_[i].certificate);
      crls.push_back(keys_[key].crl({revoked, static_cast<long>(crls.size()) + 1}).pem());
    }
    crls.push_back(keys_[key].crl({{}, 9}).pem());
  }

  std::string random_input() {
    std::string pem = root_.pem();
    for (std::size_t key = 0; key < 2; ++key) {
      if (!one_in(6)) pem += keys_[key].pem();
      // Mostly the CA moves forward, and sometimes an old file comes back.
      if (one_in(5) && latest_[key] + 1 < crls_[key].size()) ++latest_[key];
      if (!one_in(6)) pem += crls_[key][one_in(4) ? random_() % (latest_[key] + 1) : latest_[key]];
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

  void check_verdicts(const Strings& options) {
    const Run lookup = zone_.lookup(root_, Strings{"--json", "--allow-private-urls"} + identities_);
    for (std::size_t user = 0; user < user_count; ++user) {
      INFO(identities_[user]);
      const Verdict now = verdict_on(lookup, user), before = std::exchange(verdicts_[user], now);
      if (before == Verdict::revoked) CHECK(now != Verdict::accepted);
      if (before != Verdict::absent && !contains(options, "--prune") && !contains(options, "--skip-revoked"))
        CHECK(now != Verdict::absent);
      revocations_seen_ += before == Verdict::revoked ? 1 : 0;
    }
  }

  std::mt19937 random_;
  Party root_ = Party::root();
  std::vector<Party> keys_, users_;
  Strings identities_;
  std::vector<Strings> crls_;
  std::array<std::size_t, 2> latest_{};
  std::array<Verdict, user_count> verdicts_{};
  std::size_t revocations_seen_ = 0;
  WebServer web_;
  LiveZone zone_{Software::knot};
};

}  // namespace

TEST_CASE("no sequence of syncs makes a revoked certificate acceptable, or loses one unasked") {
  std::size_t applied = 0, refused = 0, revocations_seen = 0;
  for (unsigned seed = 1; seed <= 4; ++seed) {
    Model model(seed);
    for (int step = 0; step < 25; ++step) {
      INFO("seed ", seed, ", step ", step);
      ++(model.step() ? applied : refused);
    }
    revocations_seen += model.revocations_seen();
  }
  CHECK(applied > 20);
  CHECK(refused > 20);
  CHECK(revocations_seen > 50);
}

}  // namespace certdir::test
