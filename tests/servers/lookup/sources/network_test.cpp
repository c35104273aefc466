// Checks lookups through resolvers that are down, slow or incomplete, and through systemd-resolved.
#include <atomic>
#include <csignal>
#include <thread>

#include "base/text.hpp"
#include "tests/support/gateway.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::network_test {
namespace {

struct Fixture {
  Fixture() {
    std::string pem = pki.pem({gone.certificate}) + gone.pem() +
                      pki.issuing.user("large@example.org", {"nsComment=" + std::string(2000, 'x')}).pem();
    for (int i = 0; i < 20; ++i) pem += pki.issuing.user(fmt::format("u{}@example.org", i)).pem();
    zone = signed_zone(zone_of("example.org", published("example.org", pem, {"--ttl", "2"})));
    served.emplace(std::vector{zone});
  }

  Strings options(const Strings& servers) const {
    Strings all = served->anchor_options() + served->ca(pki.root) + Strings{"--revocation", "strict"};
    for (const std::string& server : servers) all = all + Strings{"--server", server};
    return all;
  }
  Run lookup(const Strings& servers, const Strings& more = {"u1@example.org"}) const {
    return certdir(Strings{"lookup"} + options(servers) + more);
  }
  int port() const { return served->server().port(); }
  std::string good() const { return served->server().address(); }

  Hierarchy pki;
  Party gone = pki.issuing.user("gone@example.org");
  Zone zone;
  std::optional<Served> served;
};

std::string closed_port() { return fmt::format("127.0.0.1:{}", free_port()); }

}  // namespace

TEST_CASE_FIXTURE(Fixture, "servers are tried in order, and each failure names the server and what it did") {
  std::atomic<int> asked = 0;
  const DnsMock silent(port(), [&](Message&, Transport) { return ++asked < 0; });
  const DnsMock refusing(port(), [](Message& answer, Transport) {
    blank(answer, Rcode::refused);
    return true;
  });
  const std::string closed = closed_port();
  CHECK(lookup({good(), silent.address()}) == 0);
  CHECK(asked == 0);
  CHECK(lookup({closed, refusing.address(), good()}, {"--timeout", "0.9", "u1@example.org"}) == 0);
  const std::string report =
      lookup({closed, refusing.address(), silent.address()}, {"--timeout", "0.5", "u1@example.org"}).err;
  CHECK_HAS(report, closed + " refused the connection");
  CHECK_HAS(report, refusing.address() + " refused the query");
  CHECK_HAS(report, silent.address() + " did not answer");
}

TEST_CASE_FIXTURE(Fixture, "a silent server delays a batch once, and is used again when it is back") {
  std::atomic<bool> is_up = false;
  std::atomic<int> asked = 0;
  const DnsMock first(port(), [&](Message& answer, Transport) {
    asked += answer.questions.at(0).name.first_label().starts_with('u') ? 1 : 0;
    return is_up.load();
  });
  Gateway gateway(options({first.address(), good()}));
  for (int i = 0; i < 10; ++i) CHECK(gateway.ask(fmt::format("u{}@example.org", i)).json("/status") == "accepted");
  CHECK(asked == 1);
  is_up = true;
  int serial = 0;
  CHECK(eventually([&] {
    return gateway.ask(fmt::format("u-{}@example.org", ++serial)).json("/status") == "not-found" && asked > 1;
  }));
}

TEST_CASE_FIXTURE(Fixture, "keys that could not be fetched are a failure, which the next lookup does not inherit") {
  for (const bool is_silent : {false, true}) {
    std::atomic<bool> is_broken = true;
    const DnsMock mock(port(), [&](Message& answer, Transport) {
      if (!is_broken || answer.questions.at(0).type != RrType::dnskey) return true;
      blank(answer, Rcode::server_failure);
      return !is_silent;
    });
    Gateway gateway(options({mock.address()}) + Strings{"--timeout", "1"});
    const Run failed = gateway.ask("u1@example.org");
    CHECK(failed.json("/status") == "error");
    CHECK_HAS(failed.json("/error"), "example.org. DNSKEY");
    is_broken = false;
    // A silent server is asked again only after a while, so this request must outlast the query that is on its way.
    CHECK(gateway.ask(R"({"identity": "u1@example.org", "timeout": 20})").json("/status") == "accepted");
  }
}

TEST_CASE_FIXTURE(Fixture,
                  "a server that strips DNSSEC gives way to the next, and one without EDNS serves without DNSSEC") {
  const DnsMock stripping(port(), [](Message& answer, Transport) {
    if (answer.questions.at(0).type == RrType::cert)
      std::erase_if(answer.answers, [](const Record& r) { return is_signer_generated(r.type); });
    return true;
  });
  CHECK(lookup({stripping.address()}) == 4);
  CHECK(lookup({stripping.address(), good()}) == 0);
  const DnsMock ancient(port(), [](Message& answer, Transport) {
    if (!std::exchange(answer.additional, {}).empty()) blank(answer, Rcode::format_error);
    return true;
  });
  CHECK(lookup({ancient.address()}, {"--dnssec", "off", "u1@example.org"}) == 0);
}

TEST_CASE_FIXTURE(Fixture, "a slow TCP answer is waited for, and a missing one is named") {
  const DnsMock slow(port(), [](Message& answer, Transport transport) {
    if (transport == Transport::tcp && answer.questions.at(0).name.first_label() == "large")
      std::this_thread::sleep_for(Seconds(4));
    return true;
  });
  CHECK(lookup({slow.address()}, {"large@example.org"}) == 0);
  const DnsMock udp_only(port(), [](Message&, Transport transport) { return transport == Transport::udp; });
  CHECK_HAS(lookup({udp_only.address()}, {"--timeout", "1", "large@example.org"}).err, "TCP");
}

TEST_CASE_FIXTURE(Fixture, "a query on a connection that has gone dead is repeated on another") {
  std::atomic<bool> has_dropped = false;
  const DnsMock mock(port(), [&](Message& answer, Transport transport) {
    const bool is_large = transport == Transport::tcp && answer.questions.at(0).name.first_label() == "large";
    return !is_large || has_dropped.exchange(true);
  });
  CHECK(lookup({mock.address()}, {"large@example.org"}) == 0);
  CHECK(has_dropped);
}

TEST_CASE_FIXTURE(Fixture, "a server that is silent only on TCP delays a batch once") {
  std::atomic<int> asked = 0;
  const DnsMock first(port(), [&](Message& answer, Transport transport) {
    asked += answer.questions.at(0).name.first_label() == "u2" ? 1 : 0;
    return transport == Transport::udp;
  });
  Gateway gateway(options({first.address(), good()}));
  CHECK(gateway.ask("large@example.org").json("/status") == "accepted");
  CHECK(gateway.ask("u2@example.org").json("/status") == "accepted");
  CHECK(asked == 0);
}

TEST_CASE_FIXTURE(Fixture, "keys that were stripped are not remembered as bad") {
  std::atomic<bool> is_broken = true;
  const DnsMock mock(port(), [&](Message& answer, Transport) {
    if (is_broken && answer.questions.at(0).type == RrType::dnskey) blank(answer, Rcode::no_error);
    return true;
  });
  Gateway gateway(options({mock.address()}));
  CHECK(gateway.ask("u1@example.org").json("/status") == "bogus");
  is_broken = false;
  // libunbound would remember them for a minute, which is longer than this waits.
  CHECK(eventually([&] { return gateway.ask("u2@example.org").json("/status") == "accepted"; }));
}

TEST_CASE_FIXTURE(Fixture, "a backup server whose address cannot be found is skipped") {
  const Folder folder;
  folder.write("zone", zone.text);
  const Run run = in_namespace(
      folder, "certdir lookup --dnssec off --trust none --server 127.0.0.1 --server nx.example.org u1@example.org");
  CHECK(run == 0);
  CHECK_HAS(run.err, "cannot find the server");
}

TEST_CASE("an internal zone that its parent denies is bogus, until it is declared unsigned") {
  const Party ca = Party::root();
  const std::string records = published("corp.example.org", ca.user("u@corp.example.org").pem());
  const Served served({signed_zone(zone_of("example.org", "")), zone_of("corp.example.org", records)});
  const Strings lookup = served.ca(ca) + Strings{"u@corp.example.org"};
  const Run bogus = served.lookup(lookup);
  CHECK(bogus == 4);
  CHECK_HAS(bogus.out, "--unsigned-zone");
  CHECK(served.lookup(lookup + Strings{"--unsigned-zone", "other.example.org"}) == 4);
  CHECK(served.lookup(lookup + Strings{"--unsigned-zone", "example.org"}) == 2);

  const Strings declared{"--unsigned-zone", "corp.example.org"};
  const std::string archive = served.folder() / "archive";
  CHECK(served.lookup(lookup + declared + Strings{"--save", archive}) == 0);
  CHECK(served.lookup(lookup + declared + Strings{"--from", archive}) == 0);
  CHECK(served.lookup(lookup + declared + Strings{"--dnssec", "require"}) == 3);
  CHECK(served.lookup(declared + Strings{"--trust", "dnssec", "u@corp.example.org"}) == 3);
  CHECK(served.lookup(declared + Strings{"absent@corp.example.org"}) == 1);
  CHECK_HAS(certdir(Strings{"archive", "verify", archive} + served.anchor_options() + declared).out, "insecure");
}

TEST_CASE("both spellings and the keys are asked for before any of them is answered") {
  const Served served(published("example.org", Party::root().user("first.last@example.org").pem()));
  const int port = free_port();
  const Descriptor server = bind_loopback(Transport::udp, port);
  const Run result = certdir(Strings{"lookup", "-v", "--timeout", "0.3", "--server", fmt::format("127.0.0.1:{}", port),
                                     "first.last@example.org"} +
                             served.anchor_options());
  for (const char* question :
       {"* first.last.example.org. CERT", "* first\\.last.example.org. CERT", "* example.org. DNSKEY"})
    CHECK_HAS(result.err, question);
}

TEST_CASE("each query gets a source port of its own, unless the server is on loopback") {
  const Folder folder;
  folder.write("zone", zone_of("example.org", "").text);
  // This server prints the source port of each query, and sends the query back as an authoritative NXDOMAIN.
  folder.write("server.py", R"py(
import socket, sys
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind((sys.argv[1], 5300))
print("ready", flush=True)
while True:
    query, client = server.recvfrom(512)
    print(client[1], flush=True)
    server.sendto(query[:2] + bytes([0x85, 0x83]) + query[4:], client))py");
  const auto ports_seen_at = [&](const std::string& address) {
    const Run result = in_namespace(folder, "address=" + address + R"sh(
        ip address add 192.0.2.1/32 dev lo
        python3 server.py $address >$address.log & server=$!
        trap 'kill $server' EXIT
        for _ in {1..100}; do grep -qs ready $address.log && break; sleep 0.1; done
        certdir lookup --jobs 1 --dnssec off --trust none --server $address:5300 host{1..40}.example.org
        (($? == 1)) && grep -v ready $address.log | sort -u | wc -l)sh");
    REQUIRE(result == 0);
    return std::stoi(result.out);
  };
  CHECK(ports_seen_at("192.0.2.1") > 35);  // the kernel may pick a port twice
  CHECK(ports_seen_at("127.0.0.1") < 5);
}

TEST_CASE_FIXTURE(Fixture, "a batch recovers from a burst that used up its open files") {
  // UBSan needs a pipe to read an object's type, and without one it reports the object as invalid.
  if (is_program_sanitized()) return;
  const DnsMock slow(port(), [](Message&, Transport) {
    std::this_thread::sleep_for(Milliseconds(2));
    return true;
  });
  Gateway gateway(options({slow.address()}), {"prlimit", "--nofile=64"});
  Strings burst;
  for (int i = 0; i < 200; ++i) burst.push_back(fmt::format("first.last{}@example.org", i));
  CHECK_HAS(gateway.ask_all(burst).out, "Too many open files");
  CHECK(eventually([&] { return open_files(gateway.pid()) < 40; }));
  CHECK_HAS(gateway.ask("u1@example.org").out, R"("status":"accepted")");
}

TEST_CASE_FIXTURE(Fixture, "behind systemd-resolved, an absence is proven and a certificate accepted") {
  const Folder folder;
  folder.write("zone", zone.text);
  folder.write("ds", zone.ds);
  folder.write("resolved.conf", "[Resolve]\nDNS=127.0.0.1\nFallbackDNS=\nLLMNR=no\nMulticastDNS=no\nDNSSEC=no\n");
  // It needs a link that has an address. Its account has to be the only user of the namespace.
  const Run result = in_namespace(folder, R"sh(
      servers=$(dirname "$(command -v knotd)")/../..
      ip link add left type veth peer name right && ip address add 192.0.2.1/24 dev left
      ip link set left up && ip link set right up
      mount -t tmpfs none /run && install -D resolved.conf /run/systemd/resolved.conf.d/test.conf
      install -d /run/systemd/resolve && echo 'nameserver 127.0.0.53' >resolv.conf
      echo 'systemd-resolve:x:0:0::/:/bin/false' >passwd && mount --bind passwd /etc/passwd
      LD_LIBRARY_PATH=$(echo "$servers"/usr/lib/*-linux-*/systemd) "$servers/lib/systemd/systemd-resolved" & resolved=$!
      trap 'kill $resolved' EXIT
      for _ in {1..100}; do dig +short +tries=1 example.org SOA | grep -q hostmaster && break; sleep 0.1; done
      certdir lookup --json --trust-anchor ds {nobody,large,gone}@example.org)sh");
  INFO(result);
  CHECK(result.json("/status", 0) == "not-found");
  CHECK(result.json("/status", 1) == "accepted");
  CHECK(result.json("/results/0/reason_code", 2) == "revoked");
}

TEST_CASE_FIXTURE(Fixture, "a batch outlasts resolvers that are stopped, slowed and restarted") {
  const ServerOptions fixed_port{.port = free_port()};
  std::optional<NameServer> first(std::in_place, Software::knot, std::vector{zone}, fixed_port);
  std::atomic<int> delay = 0;
  const DnsMock second(port(), [&](Message&, Transport) {
    std::this_thread::sleep_for(Milliseconds(std::max(delay.load(), 0)));
    return delay >= 0;
  });
  Gateway gateway(options({first->address(), second.address()}) + Strings{"--timeout", "1.5"});
  std::size_t accepted = 0, failed = 0, serial = 0;
  const auto run_for_a_while = [&] {
    for (const Deadline end(Milliseconds(900)); !end.passed(); ++serial) {
      const std::string absent = fmt::format("n{}@example.org", serial),
                        present = fmt::format("u{}@example.org", serial % 20);
      for (const std::string& identity : Strings{"gone@example.org", absent, present}) {
        const Run answer = gateway.ask(identity);
        const std::string status = answer.json("/status");
        REQUIRE(answer.json("/identity") == identity);
        REQUIRE((status == "error" || status == (identity == present  ? "accepted"
                                                 : identity == absent ? "not-found"
                                                                      : "refused")));
        ++(status == "error" ? failed : accepted);
      }
    }
  };
  // Each thread and cache takes its memory when it is first used.
  for (int round = 0; round < 3; ++round) run_for_a_while();
  std::vector<std::pair<std::size_t, long>> use;
  for (int round = 0; round < 3; ++round) {
    first->signal(SIGSTOP);
    delay = 50;
    run_for_a_while();
    first->signal(SIGCONT);
    first.reset();
    delay = -1;
    run_for_a_while();
    delay = 0;
    first.emplace(Software::knot, std::vector{zone}, fixed_port);
    run_for_a_while();
    use.emplace_back(open_files(gateway.pid()), resident_kib(gateway.pid()));
  }
  CHECK(accepted > 100);
  CHECK(failed > 0);
  CHECK(use.back().first <= use.front().first + 8);
  if (!is_program_sanitized()) CHECK(use.back().second <= use.front().second * 3 / 2);
  CHECK(gateway.close().err.empty());
}

}  // namespace certdir::test::network_test
