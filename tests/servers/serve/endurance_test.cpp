// Checks the service through greedy clients, an unread log, changed clocks and faults of its own machine.
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <csignal>
#include <filesystem>

#include "base/files/output_file.hpp"
#include "base/text.hpp"
#include "net/ldap/ldap_message.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/service.hpp"

namespace certdir::test::endurance_test {
namespace {

/// DNS never answers for a name with the label "silent". u0@ to u299@ are valid, and gone@ is revoked.
struct Office {
  std::string certificates() const {
    const PrivateKey key = new_key();
    std::string pem = pki.pem({gone.certificate}) + gone.pem();
    for (int i = 0; i < 300; ++i)
      pem += pki.issuing.issue({.subject = fmt::format("/CN=u{}@example.org", i), .key = key}).pem();
    return pem;
  }
  Strings options() const {
    return Strings{"--server", dns.address(), "--dnssec", "off", "--timeout", "30"} + served.ca(pki.root);
  }

  Hierarchy pki;
  Party gone = pki.issuing.user("gone@example.org");
  Served served{{zone_of("example.org", published("example.org", certificates()))}};
  DnsMock dns{served.server().port(), [](Message& answer, Transport /*transport*/) {
                return !has_text(answer.questions.at(0).name.text(), "silent");
              }};
};

/// Returns one search for 50 addresses. `pattern` gets their numbers.
std::string mailing(const std::string& pattern, int id) {
  std::string terms;
  for (int i = 0; i < 50; ++i) terms += "(mail=" + fmt::format(fmt::runtime(pattern), 50 * (id - 1) + i) + ")";
  return LdapSearch{"", LdapSearch::Scope::subtree, "(|" + terms + ")", {"mail"}}.encode(id);
}

Descriptor post_and_stay(const Service& service, const std::string& address) {
  Descriptor socket = connect_loopback(service.http_port());
  send_all(socket.get(),
           fmt::format("POST /v1/lookup HTTP/1.0\r\nContent-Length: {}\r\n\r\n{}", address.size(), address));
  return socket;
}

bool finds(const Service& service, const std::string& local) {
  return !certificates_in(service.search({"-l", "10", "(mail=" + local + "@example.org)"})).empty();
}

}  // namespace

TEST_CASE_FIXTURE(Office, "neither one connection nor one silent domain takes all lookups, and hanging up ends them") {
  const Service service(options());
  const auto runs_at_least = [&](long count) { return service.metric("lookups_in_flight") >= count; };
  int next_user = 0;
  const auto check_others_are_served = [&](std::vector<Descriptor> greedy) {
    CHECK(eventually([&] { return runs_at_least(100); }));
    CHECK(finds(service, fmt::format("u{}", next_user++)));
    CHECK_FALSE(runs_at_least(300));
    greedy.clear();
    CHECK(seconds_for([&] { CHECK(eventually([&] { return !runs_at_least(1); })); }) < 10);
  };
  for (const char* pattern : {"p{}@silent.example.org", "p@silent.d{}.example"}) {
    std::vector<Descriptor> greedy;
    greedy.push_back(connect_loopback(service.ldap_port()));
    for (int id = 1; id <= 12; ++id) send_all(greedy[0].get(), mailing(pattern, id));
    check_others_are_served(std::move(greedy));
  }
  std::vector<Descriptor> many(600);
  for (int i = 0; i < 600; ++i) many[i] = post_and_stay(service, fmt::format("p@d{}.silent.example.org", i));
  check_others_are_served(std::move(many));
  CHECK_LACKS(service.log(), "silent");
}

TEST_CASE_FIXTURE(Office, "a backlog that times out all at once turns nobody else away") {
  Strings briefly = options();
  *std::ranges::find(briefly, "30") = "2";
  const Service service(briefly);
  const Descriptor greedy = connect_loopback(service.ldap_port());
  for (int id = 1; id <= 64; ++id) send_all(greedy.get(), mailing("p{}@silent.example.org", id));
  const Deadline past_its_time(Seconds(4));
  for (int user = 0; user < 300 && !past_its_time.passed(); ++user) CHECK(finds(service, fmt::format("u{}", user)));
}

TEST_CASE_FIXTURE(Office,
                  "searches past a connection's share wait their turn, and a small cache reuses their verdicts") {
  const Service service(options() + Strings{"--cache-size", "4M"});
  for (int round = 0; round < 3; ++round) {
    const long reused = service.metric("cached_verdicts_total");
    const Descriptor socket = connect_loopback(service.ldap_port());
    for (int id = 1; id <= 6; ++id) send_all(socket.get(), mailing("u{}@example.org", id));
    shutdown(socket.get(), SHUT_WR);
    CHECK(occurrences(read_to_end(socket.get()), "mail=u") == 300);
    if (round > 0) CHECK(service.metric("cached_verdicts_total") == reused + 300);
  }
}

TEST_CASE_FIXTURE(Office, "a log that nobody reads stops no answer, and its dropped lines are counted") {
  const Folder folder;
  const std::string port = std::to_string(free_port()), web = fmt::format("http://127.0.0.1:{}", free_port());
  Process service(Strings{"bash", "-c", R"(mkfifo "$0" && exec "$@" 2<>"$0")", folder / "log", "certdir", "serve",
                          "--listen", "ldap://127.0.0.1:" + port, "--listen", web} +
                  options());
  wait_for_port(service, std::stoi(port));
  std::string names;
  for (int i = 0; i < 3500; ++i) names += "gone\n";
  CHECK_HAS(output_of({"timeout", "25", "ldapsearch", "-x", "-H", "ldap://127.0.0.1:" + port, "-f",
                       folder.write("names", names + "u1\n"), "(mail=%s@example.org)", "mail"}),
            "mail: u1@example.org");
  const std::string metrics = output_of({"curl", "-s", "--noproxy", "*", web + "/metrics"});
  CHECK(std::stoi(std::string(words(lines_without(lines_with(metrics, "dropped_log_lines"), "#")).at(1))) > 500);
  service.signal(SIGHUP);
  service.signal(SIGTERM);
  CHECK(eventually([&] { return !service.running(); }));
}

TEST_CASE("an idle LDAP connection is closed only when its place is needed, and the oldest goes first") {
  const int port = free_port();
  Process service({"prlimit", "--nofile=100", "certdir", "serve", "--server", "127.0.0.1:1", "--listen",
                   fmt::format("ldap://127.0.0.1:{}", port)});
  wait_for_port(service, port);
  const auto answers = [](const Descriptor& socket) {
    std::array<char, 256> reply{};
    return send_all(socket.get(), encode_ldap_bind(1, "", "")) && recv(socket.get(), reply.data(), reply.size(), 0) > 0;
  };
  std::vector<Descriptor> idle(26);
  for (Descriptor& socket : idle) CHECK(answers(socket = connect_loopback(port)));
  CHECK_FALSE(answers(idle[0]));
  CHECK(answers(idle[1]));
}

TEST_CASE("a cached answer and verdict end after a suspend, and are not kept alive by a clock that is set back") {
  if (is_program_sanitized()) return;
  const Party root = Party::root(), user = root.user("u@example.org");
  const Folder folder;
  output_of({"cc", "-shared", "-fPIC", "-o", folder / "clocks.so", source_path("tests/support/shifted_clocks.c")});
  // Each pair is added to the wall clock, and to the time since boot.
  for (const char* shifts : {"4000 4000", "4000 0", "-4000 4000"}) {
    INFO(shifts);
    const LiveZone zone(Software::knot);
    CHECK(zone.sync(root.crl().pem() + user.pem()) == 0);
    const int port = free_port();
    const std::string url = fmt::format("http://127.0.0.1:{}", port), file = folder.write("shifts", "0 0");
    Process service({"env", "LD_PRELOAD=" + folder / "clocks.so", "CLOCK_SHIFTS=" + file, "certdir", "serve",
                     "--listen", url, "--server", zone.server().address(), "--dnssec", "off", "--ca",
                     folder.write("root.pem", root.pem())});
    wait_for_port(service, port);
    const auto status = [&] {
      return run({"curl", "-s", "--noproxy", "*", "-d", "u@example.org", url + "/v1/lookup"}).json("/status");
    };
    CHECK(status() == "accepted");
    CHECK(zone.sync(root.crl({{user.certificate}, 2}).pem()) == 0);
    CHECK(status() == "accepted");
    write_file(file, shifts);
    CHECK(status() == "refused");
  }
}

TEST_CASE("/healthz fails while the state is locked or gpg cannot work, and recovers without a lookup") {
  Keyring keyring;
  const Served served(published("example.org", keyring.exported(keyring.generate("carol@example.org"))));
  const Folder folder;
  const int port = free_port();
  const std::string url = fmt::format("http://127.0.0.1:{}", port);
  Process service(Strings{"env", "TMPDIR=" + folder / "temporary", "certdir", "serve", "--listen", url, "--state",
                          folder / "state"} +
                  served.options());
  wait_for_port(service, port);
  const auto get = [&](const std::string& target) { return run({"curl", "-fs", "--noproxy", "*", url + target}) == 0; };
  CHECK(get("/healthz"));
  CHECK_FALSE(get("/pks/lookup?op=get&search=carol@example.org"));
  CHECK_FALSE(get("/healthz"));
  std::filesystem::create_directory(folder / "temporary");
  CHECK(get("/healthz"));
  {
    const Process holder(
        {"sqlite3", folder / "state/state.sqlite", ".timeout 5000", "BEGIN IMMEDIATE", ".shell sleep 6"});
    CHECK(eventually([&] { return !get("/healthz"); }));
  }
  CHECK(eventually([&] { return get("/healthz"); }));
  CHECK_HAS(service.output().err, "kept the state locked");
}

TEST_CASE("the service tells systemd when its ports are open") {
  const Folder folder;
  sockaddr_un address{.sun_family = AF_UNIX};
  (folder / "notify").copy(address.sun_path, sizeof address.sun_path - 1);
  const Descriptor manager(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  REQUIRE(bind(manager.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
  const int port = free_port();
  const Process service({"env", "NOTIFY_SOCKET=" + folder / "notify", "certdir", "serve", "--server", "127.0.0.1:1",
                         "--listen", fmt::format("ldap://127.0.0.1:{}", port)});
  std::array<char, 64> state{};
  CHECK(eventually([&] { return recv(manager.get(), state.data(), state.size() - 1, MSG_DONTWAIT) > 0; }));
  CHECK(std::string(state.data()) == "READY=1");
  CHECK(static_cast<bool>(connect_loopback(port)));
}

}  // namespace certdir::test::endurance_test
