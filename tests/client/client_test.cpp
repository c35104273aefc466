// Uses the lookup client as a program that embeds it would.
#include "lookup/client.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <filesystem>
#include <thread>

#include "base/text.hpp"
#include "lookup/settings.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/ldap_server.hpp"
#include "tests/support/mocks.hpp"

namespace certdir::test::client_test {
namespace {

/// Returns all that a library could leave changed in its process.
Strings process_state() {
  Strings state = lines_of(slurp("/proc/self/limits"));
  for (int number = 1; number < 32; ++number) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    state.push_back(fmt::format("signal {}: {}", number, reinterpret_cast<void*>(action.sa_handler)));
  }
  state.push_back(lines_with(slurp("/proc/thread-self/status"), "SigBlk"));
  state.push_back("children: " + slurp("/proc/thread-self/children"));
  for (char** variable = environ; *variable != nullptr; ++variable) state.emplace_back(*variable);
  for (const char* folder : {"/proc/self/fd", "/proc/self/task"}) {
    for (const auto& entry : std::filesystem::directory_iterator(folder)) state.push_back(entry.path());
  }
  return state;
}

/// `options` are written as on the command line, and each has a value.
std::variant<std::unique_ptr<Client>, Error> try_open(const Strings& options, const ClientUse& use = {}) {
  Settings settings = client_settings();
  for (std::size_t i = 0; i < options.size(); i += 2) settings.add(options[i].substr(2), options.at(i + 1));
  return Client::open(settings, use);
}

std::unique_ptr<Client> open_client(const Strings& options, const ClientUse& use = {}) {
  auto opened = try_open(options, use);
  if (const auto* error = std::get_if<Error>(&opened)) FAIL(error->what());
  return std::get<0>(std::move(opened));
}

struct Fixture {
  Fixture() {
    const Party gone = pki.issuing.user("gone@example.org", {crl_point({web.url("issuing.crl")})});
    web.put("issuing.crl", pki.issuing.crl({{gone.certificate}}).pem());
    const std::string certificates = pki.issuing.pem() + gone.pem() + pki.issuing.user("alice@example.org").pem();
    served.emplace(published("example.org", certificates) +
                   published("example.org", keyring.exported(keyring.generate("carol@example.org"))) +
                   fmt::format("ldap A 127.0.0.1\n_ldap._tcp SRV 0 0 {} ldap\n", ldap.port()));
  }

  Hierarchy pki;
  Keyring keyring;
  WebServer web;
  LdapServer ldap{ldap_person("lee@example.org", {pki.root.user("lee@example.org")})};
  std::optional<Served> served;
};

}  // namespace

TEST_CASE_FIXTURE(Fixture, "two clients serve many threads, and leave the process as they found it") {
  const Strings by_dnssec = served->options() + Strings{"--revocation", "off"};
  const Strings by_chain = served->options() + served->ca(pki.root) +
                           Strings{"--allow-private-urls", "yes", "--ldap", "yes", "--profile", "direct"};
  struct Case {
    const char *identity, *by_dnssec, *by_chain;
  };
  const std::array<Case, 5> cases{{{"alice@example.org", "accepted", "accepted"},
                                   {"gone@example.org", "accepted", "refused"},
                                   {"carol@example.org", "accepted", "not-found"},
                                   {"lee@example.org", "not-found", "accepted"},
                                   {"no address", "error", "error"}}};
  const auto previous_handler = std::signal(SIGPIPE, SIG_DFL);
  std::thread([] {}).join();  // ThreadSanitizer starts a thread of its own together with the first
  const Strings before = process_state();
  std::atomic<int> right = 0;
  {
    const auto first = open_client(by_dnssec), second = open_client(by_chain);
    std::vector<std::jthread> threads(16);
    for (std::jthread& thread : threads) {
      thread = std::jthread([&] {
        for (const Case& known : cases) {
          right += first->look_up({known.identity}).status() == known.by_dnssec;
          right += second->look_up({known.identity}).status() == known.by_chain;
        }
      });
    }
  }
  CHECK(right == 16 * 5 * 2);
  // The kernel lists a thread for a moment after it has been joined.
  eventually([&] { return process_state() == before; });
  CHECK(process_state() == before);
  std::signal(SIGPIPE, previous_handler);
}

TEST_CASE_FIXTURE(Fixture, "a report writes the line that the program prints") {
  const Strings options = served->options() + served->ca(pki.root) + Strings{"--at", format_time(system_time())};
  const Run embedded{0, open_client(options)->look_up({"alice@example.org"}).json()};
  CHECK(embedded.json("/status") == "accepted");
  CHECK(output_without_valid_until(embedded) ==
        output_without_valid_until(certdir(Strings{"lookup", "--json", "alice@example.org"} + options)));
}

TEST_CASE_FIXTURE(Fixture, "each client's messages go to its own callback, which may even throw") {
  std::mutex mutex;
  std::string verbose_lines, quiet_lines;
  const auto collect_in = [&mutex](std::string& lines) {
    return ClientUse{[&](Log::Level, std::string_view line) {
      const std::lock_guard lock(mutex);
      lines += line;
      throw std::runtime_error("the host has a fault");
    }};
  };
  {
    const auto verbose = open_client(served->options() + Strings{"--verbose", "yes"}, collect_in(verbose_lines));
    const auto quiet = open_client(served->options(), collect_in(quiet_lines));
    CHECK(verbose->look_up({"alice@example.org"}).status() == "accepted");
    CHECK(quiet->look_up({"carol@example.org"}).status() == "accepted");
  }
  CHECK_HAS(verbose_lines, "alice.example.org. CERT");
  CHECK_LACKS(verbose_lines, "carol");
  CHECK(quiet_lines.empty());
}

TEST_CASE_FIXTURE(Fixture, "wrong settings and wrong requests are errors that name the option") {
  CHECK_HAS(error_of([] { client_settings().add("revokation", "off"); }), "did you mean revocation?");
  for (const Strings& wrong : std::vector<Strings>{{"--revocation", "x"}, {"--cache-size", "1K"}, {"--timeout", "0"}}) {
    const Error error = std::get<Error>(try_open(served->options() + wrong));
    CHECK(error.code() == ExitCode::bad_input);
    CHECK_HAS(error.what(), wrong[0]);
  }
  const auto client = open_client(served->options());
  CHECK_HAS(client->look_up({.identity = "alice@example.org", .kind = "x"}).error, "--kind");
  CHECK_HAS(client->look_up({.identity = "alice@example.org", .timeout = "soon"}).error, "--timeout");
}

TEST_CASE_FIXTURE(Fixture, "in a forked child, a client fails at once and can be closed") {
  auto client = open_client(served->options());
  REQUIRE(client->look_up({"alice@example.org"}).status() == "accepted");
  const pid_t child = fork();
  if (child == 0) {
    alarm(30);
    const bool says_so = has_text(client->look_up({"alice@example.org"}).error, "fork");
    client.reset();
    execlp(says_so ? "true" : "false", "verdict", nullptr);  // an exit would have ThreadSanitizer miss the threads
  }
  int status = -1;
  waitpid(child, &status, 0);
  CHECK(status == 0);
  CHECK(client->look_up({"alice@example.org"}).status() == "accepted");
}

}  // namespace certdir::test::client_test
