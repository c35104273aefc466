// Checks lookups through resolvers that are overloaded, limit their rate, or serve one connection at a time.
#include <atomic>
#include <map>
#include <mutex>
#include <thread>

#include "base/text.hpp"
#include "tests/support/encrypted_dns.hpp"
#include "tests/support/gateway.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::pushback_test {
namespace {

using Clock = std::chrono::steady_clock;

struct Directory {
  Strings options(const std::string& server) const {
    return Strings{"--server", server} + served.anchor_options() + served.ca(ca);
  }
  Run look_up(const std::string& server, const Strings& more = {}) const {
    return certdir(Strings{"lookup", "--json", "u@example.org"} + options(server) + more);
  }
  /// Returns how many of 300 addresses are found to be absent.
  std::size_t answered_in_batch(const std::string& server) const {
    std::string names;
    for (int i = 0; i < 300; ++i) names += fmt::format("n{}@example.org\n", i);
    return occurrences(
        certdir(Strings{"lookup", "--json", "--batch", "-", "--timeout", "30"} + options(server), names).out,
        R"("status":"not-found")");
  }
  int port() const { return served.server().port(); }

  Party ca = Party::root();
  Zone zone = signed_zone(
      zone_of("example.org", published("example.org", ca.user("u@example.org").pem() + ca.pem() + ca.crl().pem())));
  Served served{{zone}};
};

class Dnsmasq {
 public:
  Dnsmasq(int upstream, const Strings& options)
      : process_(Strings{"dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
                         "--bind-interfaces", "--listen-address=127.0.0.1", fmt::format("--port={}", port_),
                         fmt::format("--server=127.0.0.1#{}", upstream)} +
                 options) {
    wait_for_port(process_, port_);
  }
  std::string address() const { return fmt::format("127.0.0.1:{}", port_); }

 private:
  int port_ = free_port();
  Process process_;
};

int port_in(const std::string& address) { return std::stoi(address.substr(address.rfind(':') + 1)); }

}  // namespace

TEST_CASE_FIXTURE(Directory, "a batch slows down for a dnsmasq that refuses what it has no room for") {
  const DnsMock slow(port(), [](Message&, Transport) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    return true;
  });
  const Dnsmasq dnsmasq(port_in(slow.address()), {"--dns-forward-max=10"});
  CHECK(answered_in_batch(dnsmasq.address()) == 300);
}

TEST_CASE_FIXTURE(Directory, "a batch waits for a resolver that refuses all but so many queries a second") {
  std::mutex mutex;
  std::map<long, int> queries_by_second;
  int refusals = 0;
  const DnsMock limited(port(), [&](Message& answer, Transport) {
    const std::lock_guard lock(mutex);
    if (++queries_by_second[std::chrono::floor<Seconds>(Clock::now().time_since_epoch()).count()] <= 300) return true;
    ++refusals;
    blank(answer, Rcode::refused);
    return true;
  });
  CHECK(answered_in_batch(limited.address()) == 300);
  const std::lock_guard lock(mutex);
  CHECK(refusals > 0);
}

TEST_CASE_FIXTURE(Directory, "a name that the server does not serve fails quickly, alone or in a batch") {
  CHECK(seconds_for([&] { CHECK_HAS(served.lookup({"--timeout", "60", "u@example.net"}).out, "REFUSED"); }) < 10);
  std::string names;
  for (int i = 0; i < 100; ++i) names += fmt::format("n{0}@example.org\nn{0}@example.net\n", i);
  const Run result = certdir(Strings{"lookup", "--json", "--batch", "-"} + options(served.server().address()), names);
  CHECK(occurrences(result.out, R"("status":"not-found")") == 100);
  CHECK_LACKS(result.out, "timed out");
}

TEST_CASE_FIXTURE(Directory, "a server that attends to one connection at a time is not blocked by an idle one") {
  const Dnsmasq dnsmasq(port(), {});
  CHECK(look_up(dnsmasq.address(), {"--timeout", "4"}) == 0);
}

TEST_CASE_FIXTURE(Directory, "a TCP connection that is never used is closed") {
  const Served small({zone_of("example.org", "")});
  const DnsMock resolver(small.server().port(), [](Message&, Transport) { return true; });
  Gateway gateway({"--server", resolver.address(), "--dnssec", "off"});
  CHECK(gateway.ask("u@example.org").json("/status") == "not-found");
  CHECK(eventually([&] {
    return output_of({"ss", "-Htn", "state", "established", "dst", resolver.address()}).empty();
  }));
}

TEST_CASE_FIXTURE(Directory, "HTTP status 429 and 503 are waited out, and an extended error is shown") {
  const Party identity = ca.issue({"/CN=Resolver", {"subjectAltName=IP:127.0.0.1"}});
  const auto through = [&](const HttpMock::Respond& respond, const Strings& more = {}) {
    const HttpMock resolver(respond, identity);
    return look_up(fmt::format("https://127.0.0.1:{}/", resolver.port()),
                   Strings{"--server-ca", served.ca(ca)[1]} + more);
  };
  const auto answer = [&](const HttpRequest& request) { return exchange(port(), as_bytes(request.body)); };
  for (const std::string& busy :
       {http_response(429, "", "Retry-After: 1\r\n"), http_response(429, ""), http_response(503, "")}) {
    const auto recovery = Clock::now() + std::chrono::milliseconds(700);
    CHECK(through([&](const HttpRequest& request) {
            return Clock::now() < recovery ? busy : http_response(200, as_text(answer(request)));
          }) == 0);
  }
  std::atomic<int> requests = 0;
  const Run overloaded =
      through([&](const HttpRequest&) { return ++requests, http_response(429, "", "Retry-After: 30\r\n"); },
              {"--timeout", "1"});
  CHECK_HAS(overloaded.json("/error"), "is overloaded (HTTP status 429)");
  CHECK(requests < 10);

  const Run failed = through([&](const HttpRequest& request) {
    Message reply = Message::decode(answer(request));
    blank(reply, Rcode::server_failure);
    reply.additional.back().rdata =
        hex("000f00080016"
            "6c616d651b21");  // RFC 8914, code 22, "lame<ESC>!"
    return http_response(200, as_text(reply.encode()));
  });
  CHECK_HAS(failed.json("/error"), "No Reachable Authority: lame");
  CHECK_LACKS(failed.json("/error"), "\x1b");
}

TEST_CASE_FIXTURE(Directory, "a DoH connection that has stalled is replaced, even if each lookup gives up first") {
  const EncryptedDns server(EncryptedDns::Program::unbound, zone);
  std::atomic<int> connections = 0, stalled_up_to = 0;
  const TcpMock balancer([&](int client) {
    const int number = ++connections;
    forward(client, server.https_port(), [&] { return number > stalled_up_to; });
  });
  Gateway gateway(options("https://" + balancer.address() + "/dns-query") + Strings{"--server-ca", server.ca_file()});
  CHECK(gateway.ask("a@example.org").json("/status") == "not-found");
  stalled_up_to = connections.load();
  CHECK(gateway.ask("b@example.org").json("/status") == "not-found");
  stalled_up_to = connections.load();
  CHECK(eventually(
      [&] { return gateway.ask(R"({"identity": "c@example.org", "timeout": 0.5})").json("/status") == "not-found"; }));
}

TEST_CASE_FIXTURE(Directory, "one name that always gets HTTP status 503 holds up no other") {
  const auto respond = [&](const HttpRequest& request) {
    return has_text(request.body, "broken") ? http_response(503, "")
                                            : http_response(200, as_text(exchange(port(), as_bytes(request.body))));
  };
  const HttpMock resolver(respond, ca.issue({"/CN=Resolver", {"subjectAltName=IP:127.0.0.1"}}));
  const Run result =
      look_up(fmt::format("https://127.0.0.1:{}/", resolver.port()),
              {"--server-ca", served.ca(ca)[1], "--timeout", "4", "broken@example.org", "a@example.org"});
  CHECK(result.json("/status", 0) == "accepted");
  CHECK(result.json("/status", 1) == "error");
  CHECK(result.json("/status", 2) == "not-found");
}

}  // namespace certdir::test::pushback_test
