// Loads certdir serve with many clients.
#include <sys/resource.h>
#include <sys/socket.h>

#include <atomic>
#include <random>
#include <thread>

#include "base/der.hpp"
#include "base/text.hpp"
#include "net/ldap/ldap_message.hpp"
#include "tests/support/service.hpp"

namespace certdir::test::soak_test {
namespace {

constexpr int soak_users = 100;

class Soak {
 public:
  Soak() {
    std::string input = pki_.pem();
    for (int i = 0; i < soak_users; ++i) input += users_.emplace_back(pki_.issuing.user(address_of(i))).pem();
    // With the short TTL, lookups keep running beside the answers from the cache.
    served_.emplace(published("example.org", input, {"--ttl", "2"}));
    service_.emplace(served_->options() + served_->ca(pki_.root) + Strings{"--state", served_->folder() / "state"});
  }

  Service& service() { return service_.value(); }

  /// Of each ten clients, six behave, and the others are slow or broken.
  void act_as_client(unsigned number) {
    std::mt19937 random(number);
    while (!is_over) {
      const bool uses_ldap = random() % 2 == 0;
      const auto user = static_cast<int>(random() % soak_users);
      const std::string request = request_for(user, uses_ldap);
      const Descriptor socket = connect_loopback(uses_ldap ? service().ldap_port() : service().http_port());
      switch (number % 10) {
        case 0: send_all(socket.get(), request); break;
        case 1: send_all(socket.get(), replaced(request, request.substr(random() % 8, 3), "\xff\x84\x30")); break;
        case 2: stall(socket, request); break;
        default: ask(socket, request, user, uses_ldap, number % 10 == 3);
      }
      std::this_thread::sleep_for(Milliseconds(random() % 400));
    }
  }

  std::atomic<bool> is_over = false;
  std::atomic<long> answered = 0, lost = 0, cut_off = 0;

 private:
  static std::string address_of(int user) { return fmt::format("u{}@example.org", user); }

  static std::string request_for(int user, bool uses_ldap) {
    const std::string address = address_of(user);
    if (uses_ldap) return LdapSearch{"", LdapSearch::Scope::subtree, "(mail=" + address + ")"}.encode(1);
    return fmt::format("POST /v1/lookup HTTP/1.0\r\nContent-Length: {}\r\n\r\n{}", address.size(), address);
  }

  void ask(const Descriptor& socket, std::string_view request, int user, bool uses_ldap, bool is_slow) {
    for (; is_slow && request.size() > 9; request.remove_prefix(9)) {
      send_all(socket.get(), request.substr(0, 9));
      std::this_thread::sleep_for(Milliseconds(300));
    }
    send_all(socket.get(), request);
    if (uses_ldap) shutdown(socket.get(), SHUT_WR);
    const std::string reply = read_to_end(socket.get());
    const bool is_right =
        uses_ldap ? has_text(reply, as_text(users_[user].certificate.der()))
                  : has_text(reply, R"("status":"accepted")") && has_text(reply, users_[user].fingerprint());
    ++(is_right ? answered : lost);
  }

  /// Sends a byte now and then, and never the whole request.
  void stall(const Descriptor& socket, std::string_view request) {
    for (std::size_t sent = 0; sent < 20; ++sent) {
      if (is_over) return;
      if (!send_all(socket.get(), request.substr(sent, 1))) return void(++cut_off);
      std::this_thread::sleep_for(Seconds(1));
    }
    ++lost;
  }

  Hierarchy pki_;
  std::vector<Party> users_;
  std::optional<Served> served_;
  std::optional<Service> service_;
};

}  // namespace

TEST_CASE("for a minute, 200 clients, some slow or broken, lose no answer and leave memory level") {
  Soak soak;
  std::vector<std::thread> clients;
  for (unsigned number = 0; number < 200; ++number)
    clients.emplace_back([&soak, number] { soak.act_as_client(number); });
  std::this_thread::sleep_for(Seconds(25));
  const long warm = resident_kib(soak.service().process().pid());
  std::this_thread::sleep_for(Seconds(35));
  const long last = resident_kib(soak.service().process().pid());
  soak.is_over = true;
  for (std::thread& client : clients) client.join();
  MESSAGE(soak.answered.load(), " answers; ", warm, " KiB, and then ", last);
  CHECK(soak.lost == 0);
  CHECK(soak.answered > 5000);
  CHECK(soak.cut_off > 20);
  if (!is_program_sanitized()) CHECK(last < warm * 5 / 4);
  CHECK(eventually([&] { return soak.service().metric("connections{") == 1; }));
}

TEST_CASE("a connection past the limit is closed at once, and the service goes on") {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  const Service service({"--server", "127.0.0.1:1"});
  for (const int port : {service.ldap_port(), service.http_port()}) {
    // Each has begun a request, since an idle LDAP connection would give up its place.
    std::vector<Descriptor> held(1000);
    for (Descriptor& socket : held) send_all((socket = connect_loopback(port)).get(), "0");
    std::this_thread::sleep_for(Milliseconds(500));
    const Descriptor one_more = connect_loopback(port);
    CHECK(seconds_for([&] { read_to_end(one_more.get()); }) < 8);
  }
  CHECK(occurrences(service.log(), "1000 connections are open") == 2);
  CHECK(eventually([&] { return service.fetch("/healthz") == 200; }));
}

}  // namespace certdir::test::soak_test
