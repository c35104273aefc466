// Checks what matters to a client that runs for months: changing files, other people's faults, and memory.
#include <netinet/in.h>
#include <poll.h>

#include <atomic>
#include <mutex>
#include <thread>

#include "base/text.hpp"
#include "dns/client/query.hpp"
#include "tests/support/gateway.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::long_life_test {
namespace {

bool comes_to(Gateway& gateway, const std::string& identity, const std::string& status) {
  return eventually([&] { return gateway.ask(identity).json("/status") == status; });
}

/// Passes every answer on, and keeps the questions.
class CountingResolver {
 public:
  explicit CountingResolver(const Served& served, const DnsMock::Tamper& tamper = {})
      : mock_(served.server().port(), [this, tamper](Message& answer, Transport transport) {
          std::unique_lock lock(mutex_);
          questions_ += answer.questions.at(0).text() + "\n";
          lock.unlock();
          return !tamper || tamper(answer, transport);
        }) {}

  Strings options() const { return {"--server", mock_.address()}; }
  std::string take_questions() {
    const std::lock_guard lock(mutex_);
    return std::exchange(questions_, {});
  }

 private:
  std::mutex mutex_;
  std::string questions_;
  DnsMock mock_;
};

}  // namespace

TEST_CASE("a change of --trust-anchor counts at once, also for cached answers, and a broken file fails closed") {
  const Zone zone =
      signed_zone(zone_of("example.org", published("example.org", Party::root().user("u@example.org").pem())));
  const Served served({zone});
  const Folder folder;
  Gateway gateway({"--server", served.server().address(), "--trust-anchor", folder.write("ds", zone.ds)});
  CHECK(gateway.ask("u@example.org").json("/status") == "accepted");
  folder.write("ds", signed_zone(zone_of("example.org", "")).ds);
  CHECK(comes_to(gateway, "u@example.org", "bogus"));
  folder.write("ds", "cut off");
  CHECK(comes_to(gateway, "u@example.org", "error"));
  folder.write("ds", zone.ds);
  CHECK(comes_to(gateway, "u@example.org", "accepted"));
}

TEST_CASE("changes to resolv.conf, the root key and the system's CA store are noticed") {
  const Party ca = Party::root();
  const Zone zone = signed_zone(zone_of("example.org", published("example.org", ca.user("u@example.org").pem())));
  const Folder folder;
  folder.write("zone", zone.text);
  folder.write("right.ds", zone.ds);
  folder.write("root.key", signed_zone(zone_of("example.org", "")).ds);
  folder.write("right.pem", ca.pem());
  folder.write("namesake.pem", Party::root().pem());
  const Run result = in_namespace(folder, R"sh(
      mkdir store; mount --bind store /etc/ssl/certs; mount --bind root.key /usr/share/dns/root.key
      hashed=store/$(openssl x509 -hash -noout -in right.pem).0; cp namesake.pem $hashed
      unset SSL_CERT_FILE SSL_CERT_DIR; echo 'nameserver 127.0.0.9' >resolv.conf
      coproc certdir lookup --json --trust chain --batch -
      await() {
        for _ in {1..300}; do
          echo u@example.org >&${COPROC[1]}; read -r line <&${COPROC[0]}
          [[ $line != *"\"status\":\"$1\""* ]] || { echo $1; return; }
          sleep 0.05
        done
      }
      await error
      echo 'nameserver 127.0.0.1' >resolv.conf; await bogus
      cat right.ds >root.key; await refused
      cp right.pem $hashed; await accepted
      rm $hashed; cp namesake.pem store/ca-certificates.crt; await refused
      cp right.pem store/ca-certificates.crt; await accepted)sh");
  CHECK(result.out == "error\nbogus\nrefused\naccepted\nrefused\naccepted\n");
}

TEST_CASE("a request's purpose selects the anchors that --purpose would") {
  const Party root = Party::root();
  const Served served(published(
      "example.org",
      root.user("u@example.org").pem() + root.issue({"/CN=W", {"subjectAltName=DNS:www.example.org"}}).pem()));
  const std::string for_mail =
      output_of({"openssl", "x509", "-addtrust", "emailProtection", "-addreject", "serverAuth"}, root.pem());
  const Strings options =
      served.options() + Strings{"--ca", served.folder().write("ca", for_mail + Party::root("/CN=Other").pem())};
  for (const Strings& own : std::vector<Strings>{{}, {"--purpose", "tls-server"}, {"--purpose", "smime-sign"}}) {
    Gateway gateway(options + own);
    CHECK(gateway.ask(R"({"identity": "u@example.org", "purpose": "smime-sign"})").json("/status") == "accepted");
    CHECK(gateway.ask(R"({"identity": "u@example.org", "purpose": "any"})").json("/status") == "refused");
    CHECK(gateway.ask(R"({"identity": "www.example.org", "purpose": "tls-server"})").json("/status") == "refused");
  }
}

TEST_CASE("a request has its own best and time-out, and its time-out is no failure for other requests") {
  const Party ca = Party::root();
  std::atomic<bool> is_slow = true;
  std::string crl;
  const TcpMock web([&](int client) {
    std::array<char, 4096> request{};
    while (recv(client, request.data(), request.size(), 0) > 0 && is_slow) continue;
    send_all(client, fmt::format("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{}", crl.size(), crl));
  });
  const Party gone = ca.user("gone@example.org", {crl_point({"http://" + web.address() + "/"})});
  crl = ca.crl({{gone.certificate}}).pem();
  const Served served(
      published("example.org", gone.pem() + ca.user("u@example.org").pem() + ca.user("u@example.org").pem()));
  Gateway gateway(served.options() + served.ca(ca) + Strings{"--allow-private-urls"});
  CHECK(gateway.ask(R"({"identity": "u@example.org", "best": true})").json_size("/results") == 1);
  CHECK(gateway.ask("u@example.org").json_size("/results") == 2);
  CHECK_HAS(gateway.ask(R"({"identity": "gone@example.org", "timeout": 0.5})").out, "limit of 0.5 s");
  is_slow = false;
  CHECK(gateway.ask("gone@example.org").json("/results/0/reason_code") == "revoked");
}

TEST_CASE("bogus names and broken zones cost other lookups no question") {
  const Party ca = Party::root();
  Zone child = signed_zone(zone_of("broken.example.org", ""));
  child.ds = signed_zone(zone_of("broken.example.org", "")).ds;
  std::string input = ca.crl().pem();
  for (const char* name : {"u", "v", "forged"}) input += ca.user(fmt::format("{}@example.org", name)).pem();
  const Served served(
      {signed_zone(zone_of("example.org", published("example.org", input) + delegation(child))), child});
  CountingResolver resolver(served, [](Message& answer, Transport) {
    if (answer.questions.at(0).name.first_label() == "forged") answer.answers.at(0).rdata.back() ^= 1;
    return true;
  });
  Gateway gateway(resolver.options() + served.anchor_options() + served.ca(ca));
  CHECK(gateway.ask("u@example.org").json("/status") == "accepted");
  // These go on until the context for second opinions has been replaced, which it shows by asking for the keys again.
  std::size_t key_questions = 0;
  CHECK(eventually([&] {
    for (const char* identity : {"forged@example.org", "u@broken.example.org"})
      REQUIRE(gateway.ask(identity).json("/status") == "bogus");
    return (key_questions += occurrences("\n" + resolver.take_questions(), "\nexample.org. DNSKEY")) > 6;
  }));
  CHECK(gateway.ask("u@example.org").json("/status") == "accepted");
  CHECK(resolver.take_questions().empty());
}

TEST_CASE("a failure names the alias target of its own lookup, and never that of another") {
  const Served served("a CNAME secret.example.net.\nb CNAME other.example.net.\n");
  Gateway gateway(served.options());
  for (int round = 0; round < 2; ++round) {
    const Run answers = gateway.ask_all({"a@example.org", "b@example.org"});
    CHECK_HAS(answers.json("/error", 0), "secret.example.net");
    CHECK_HAS(answers.json("/error", 1), "other.example.net");
    CHECK_LACKS(answers.json("/error", 1), "secret");
  }
}

TEST_CASE("the relay drops a query from anyone but libunbound") {
  const Served served(published("example.org", Party::root().user("u@example.org").pem()));
  CountingResolver resolver(served);
  Gateway gateway(resolver.options() + served.anchor_options());
  CHECK(gateway.ask("u@example.org").json("/status") == "accepted");
  const Strings relays = lines_of(lines_with(output_of({"ss", "-Hulnp"}), fmt::format("pid={},", gateway.pid())));
  REQUIRE(!relays.empty());
  const Descriptor stranger = bind_loopback(Transport::udp, 0);
  const Bytes query = encode_query({Name::parse("stranger.example.org")}, {});
  for (const std::string& line : relays) {
    const auto port = static_cast<std::uint16_t>(std::stoi(line.substr(line.find("127.0.0.1:") + 10)));
    const sockaddr_in relay{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
    REQUIRE(sendto(stranger.get(), query.data(), query.size(), 0, reinterpret_cast<const sockaddr*>(&relay),
                   sizeof relay) > 0);
  }
  // These reach every relay after the stranger's query.
  for (int i = 0; i < 20; ++i) CHECK(gateway.ask(fmt::format("n{}@example.org", i)).json("/status") == "not-found");
  CHECK_LACKS(resolver.take_questions(), "stranger");
  pollfd reply{stranger.get(), POLLIN, 0};
  CHECK(poll(&reply, 1, 0) == 0);
}

TEST_CASE("--cache-size bounds the memory that CRLs take, and the smallest size changes no verdict") {
  const Party ca = Party::root();
  const WebServer web;
  std::string users;
  Strings identities;
  std::vector<Certificate> revoked;
  for (int i = 0; i < 40; ++i) {
    identities.push_back(fmt::format("u{}@example.org", i));
    revoked.push_back(ca.user(identities.back(), {crl_point({web.url(fmt::format("ca.crl?{}", i))})}).certificate);
    users += revoked.back().pem();
  }
  web.put("ca.crl", as_text(ca.crl({.revoked = revoked, .filler = 10'000}).der()));
  const Served served(published("example.org", users));
  const auto growth_with = [&](const std::string& size) {
    Gateway gateway(served.options() + served.ca(ca) +
                    Strings{"--allow-private-urls", "-j", "1", "--cache-size", size});
    gateway.ask(identities[0]);
    const long before = resident_kib(gateway.pid());
    CHECK(occurrences(gateway.ask_all(identities).out, R"("reason_code":"revoked")") == identities.size());
    const long growth = resident_kib(gateway.pid()) - before;
    CHECK(has_text(gateway.close().err, "raise --cache-size") == (size == "1M"));
    return growth;
  };
  const long unbounded = growth_with("1G"), bounded = growth_with("16M");
  growth_with("1M");
  if (is_program_sanitized()) return;
  CHECK(unbounded > 64 * 1024);
  CHECK(bounded < 20 * 1024);
}

TEST_CASE("a pipe among the trust anchors does not hide a change of the others") {
  const Served served("");
  const std::string other = signed_zone(zone_of("example.net", "")).ds;
  Gateway gateway(served.options(), {"bash", "-c", R"(exec "$@" --trust-anchor <(echo "$0"))", other});
  CHECK(gateway.ask("u@example.org").json("/status") == "not-found");
  served.folder().write("anchor.ds", signed_zone(zone_of("example.org", "")).ds);
  CHECK_HAS(gateway.ask("u@example.org").json("/error"), "names a pipe");
}

TEST_CASE("a CRL that the cache has no room for is fetched once for a lookup, with one warning") {
  const WebServer web;
  const Party ca = Party::root();
  const Strings point{crl_point({web.put("ca.crl", as_text(ca.crl({.filler = 20'000}).der()))})};
  const Served served(
      published("example.org", ca.user("u@example.org", point).pem() + ca.user("u@example.org", point).pem()));
  const Run result =
      certdir(Strings{"lookup", "--batch", "-", "-j", "1", "--cache-size", "1M", "--allow-private-urls"} +
                  served.options() + served.ca(ca),
              "u@example.org\nu@example.org\n");
  CHECK(result == 0);
  CHECK(occurrences(result.err, "raise --cache-size") == 1);
  CHECK(web.requests().size() == 2);
}

}  // namespace certdir::test::long_life_test
