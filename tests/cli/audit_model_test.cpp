// Audits generated zones, and holds the findings against the CA's books and against lookups of the same zone.
#include <map>
#include <random>

#include "base/text.hpp"
#include "tests/support/ca_history.hpp"
#include "tests/support/zones.hpp"

namespace certdir::test::audit_model_test {
namespace {

constexpr int warn_days = 30;

/// A root, and an issuing CA with one or two keys. Each key has one user. Any part may be missing, ending or over.
class DecayedZone {
 public:
  explicit DecayedZone(unsigned seed) : random_(seed) {
    add(root_.pem(), false);
    add(root_.crl({.from_day = -300, .until_day = last_day()}).pem());
    for (unsigned key = 0, keys = 1 + random_() % 2; key < keys; ++key) add_key(fmt::format("u{}@example.org", key));
    folder_.write("zone", zone_of("example.org", published("example.org", input_, {"--include-expired"})).text);
    folder_.write("root.pem", root_.pem());
  }

  Run run(const std::string& command) const {
    return certdir(
        {command, "--zone", "example.org", "--json", "--warn-days", std::to_string(warn_days), folder_ / "zone"});
  }

  bool is_accepted(const std::string& address, int day) const {
    return certdir({"lookup", "--from", folder_ / "zone", "--dnssec", "off", "--ca", folder_ / "root.pem",
                    "--revocation", "require", "--at", format_time(system_time() + std::chrono::days(day)), address})
               .code == 0;
  }

  Strings addresses;
  /// Whether a CA's certificate or a CRL ends within the warning period.
  bool has_ending_authority = false;

 private:
  bool one_in(unsigned count) { return random_() % count == 0; }
  void add(const std::string& pem, bool may_be_lost = true) {
    if (!may_be_lost || !one_in(14)) input_ += pem;
  }

  int last_day(bool is_of_authority = true) {
    if (one_in(20)) return -1;
    if (!one_in(12)) return 300;
    has_ending_authority |= is_of_authority;
    return 10;
  }

  void add_key(const std::string& address) {
    const Party ca = root_.issue_ca({"/CN=Issuing", {}, -300, last_day()});
    const Party user = ca.issue({"/CN=" + address, {"subjectAltName=email:" + address}, -300, last_day(false)});
    CrlSpec complete{.number = 4, .from_day = -300, .until_day = last_day()};
    if (one_in(14)) complete.revoked = {user.certificate};
    const bool has_delta = one_in(3);
    if (has_delta)
      complete.extensions = {announces_delta("dns:" + ca.certificate.subject().hash() + "._ca.example.org")};
    add(user.pem(), false);
    add(ca.pem());
    add(ca.crl(complete).pem());
    // A lookup takes a stale base with a current delta, but servers do not, so the two end together here.
    if (has_delta)
      add(ca.crl({.number = 5, .from_day = -200, .until_day = complete.until_day, .extensions = {delta_on(4)}}).pem());
    addresses.push_back(address);
  }

  std::mt19937 random_;
  const Party root_ = Party::self_signed({"/CN=Root", {"basicConstraints=critical,CA:true"}, -300, 900});
  const Folder folder_;
  std::string input_;
};

/// Returns the status of each holder, from the JSON of list.
std::map<std::string, std::string> statuses(const Run& list) {
  std::map<std::string, std::string> by_holder;
  for (std::size_t i = 0; i < lines_of(list.out).size(); ++i)
    by_holder[list.json("/holder", i)] = list.json("/status", i);
  return by_holder;
}

}  // namespace

TEST_CASE("audit has a finding exactly when a client is refused, or will be within the warning period") {
  std::map<std::string, int> outcomes;
  for (unsigned seed = 1; seed <= 80; ++seed) {
    const DecayedZone zone(seed);
    const std::string findings = lines_with(zone.run("audit").out, "severity");
    INFO("seed ", seed, ": ", findings);
    bool works_now = true, works_later = true;
    for (const std::string& address : zone.addresses) {
      const bool is_accepted = zone.is_accepted(address, 0);
      CHECK((statuses(zone.run("list")).at(address) == "accepted") == is_accepted);
      works_now &= is_accepted;
      works_later &= zone.is_accepted(address, warn_days);
    }
    CHECK(findings.empty() == (works_now && works_later));
    if (works_now && !zone.has_ending_authority) CHECK_LACKS(findings, "lockout");
    if (works_now && !works_later && occurrences(findings, "expiring") > occurrences(findings, "certificate CN=u"))
      CHECK_HAS(findings, "lockout");
    ++outcomes[!works_now ? "refused" : works_later ? "sound" : "ending"];
  }
  for (const char* outcome : {"refused", "sound", "ending"}) CHECK(outcomes[outcome] >= 8);
}

TEST_CASE("on each day of a CA's history, audit calls those certificates revoked that the CA's books do") {
  std::map<Revocation, int> seen;
  for (unsigned seed = 1; seed <= 8; ++seed) {
    std::mt19937 random(seed);
    const CaHistory ca(random);
    for (int day = 0; day < CaHistory::days; ++day) {
      INFO("seed ", seed, ", day ", day);
      std::string authorities = ca.root.pem() + ca.root.crl({.from_day = -90}).pem(), records;
      for (const Party& key : ca.keys) authorities += key.pem();
      for (const CrlSeries& series : ca.series) {
        for (const std::vector<Crl>* crls : {&series.complete, &series.deltas}) {
          for (const Crl& crl : *crls) authorities += crl.validity().from <= ca.noon(day) ? crl.pem() : "";
        }
      }
      const Strings at{"--at", format_time(ca.noon(day))};
      for (std::size_t i = 0; i < ca.subscribers.size(); ++i)
        records += cert_line(fmt::format("s{}", i), 1, ca.subscribers[i].certificate.der());
      const std::string revoked = lines_with(certdir(Strings{"audit", "--zone", "example.org", "--json", "-"} + at,
                                                     records + published("example.org", authorities, at))
                                                 .out,
                                             R"("check":"revoked")");
      for (std::size_t i = 0; i < ca.subscribers.size(); ++i) {
        const Revocation truth = ca.subscribers[i].books[day];
        CHECK(has_text(revoked, fmt::format("\"s{}.example.org.", i)) == (truth != Revocation::good));
        ++seen[truth];
      }
    }
  }
  CHECK(seen.size() == 3);
}

}  // namespace certdir::test::audit_model_test
