#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>

#include "base/text.hpp"
#include "tests/support/gateway.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/saved_as.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::batch_test {
namespace {

struct Fixture {
  Fixture() {
    std::string pem = pki.pem();
    for (int i = 0; i < 100; ++i) {
      list += fmt::format("u{}@example.org\n", i);
      pem += pki.issuing.user(fmt::format("u{}@example.org", i)).pem();
    }
    served.emplace(published("example.org", pem));
  }
  Run batch(const std::string& server, const std::string& input, const Strings& options = {}) const {
    return certdir(Strings{"lookup", "--json", "--batch", "-", "--server", server} + served->anchor_options() +
                       served->ca(pki.root) + options,
                   input);
  }

  Hierarchy pki;
  std::string list;
  std::optional<Served> served;
};

}  // namespace

TEST_CASE_FIXTURE(Fixture, "lines come in the order of the input, whatever the threads, and a bad one costs no other") {
  const std::string input = "nobody@example.org\n# a comment\nnot an identity\n" + list;
  const Run result = batch(served->server().address(), input);
  CHECK(result == 2);
  CHECK(result.json("/status", 0) == "not-found");
  CHECK(result.json("/status", 1) == "error");
  CHECK(occurrences(result.out, R"("status":"accepted")") == 100);
  for (std::size_t i = 0; i < 100; ++i) CHECK(result.json("/identity", i + 2) == lines_of(list)[i]);
  CHECK(output_without_valid_until(batch(served->server().address(), input, {"--jobs", "1"})) ==
        output_without_valid_until(result));
  const std::string two = "u1@example.org\nu2@example.org\n";
  for (const auto& [way, content] : saved_in_every_way(two))
    CHECK(lines_with(output_without_valid_until(batch(served->server().address(), content)), "accepted") ==
          output_without_valid_until(batch(served->server().address(), two)));
}

TEST_CASE_FIXTURE(Fixture, "slow identities wait side by side, and issuers are asked for once") {
  std::atomic<int> issuer_questions = 0;
  const DnsMock mock(served->server().port(), [&](Message& answer, Transport) {
    const Name& name = answer.questions.at(0).name;
    issuer_questions += name.parent().first_label() == "_ca" ? 1 : 0;
    return !name.first_label().starts_with("slow");
  });
  std::string input;
  for (const std::string& line : lines_of(list)) input += line + "\n" + (line[1] == '1' ? "slow" + line + "\n" : "");
  Run result;
  CHECK(seconds_for([&] { result = batch(mock.address(), input, {"--timeout", "2"}); }) < 8);  // 22 s in turn
  CHECK(result == 5);
  CHECK(occurrences(result.out, R"("status":"accepted")") == 100);
  CHECK(occurrences(result.out, R"("status":"error")") == 11);
  CHECK(issuer_questions <= 4);  // two names, by UDP and perhaps again by TCP
}

TEST_CASE_FIXTURE(Fixture, "with --unordered, a slow identity holds up no answer after it") {
  std::atomic<bool> is_silent = true;
  const DnsMock mock(served->server().port(), [&](Message& answer, Transport) {
    return !is_silent || answer.questions.at(0).name.first_label() != "u0";
  });
  Process lookup(Strings{"certdir", "lookup", "--json", "--unordered", "--timeout", "60", "--batch", "-", "--server",
                         mock.address()} +
                     served->anchor_options() + served->ca(pki.root),
                 list);
  CHECK(eventually([&] { return occurrences(lookup.output().out, "\n") == 99; }));
  is_silent = false;
  const Run result = lookup.wait();
  CHECK(result == 0);
  CHECK(result.json("/identity", 99) == "u0@example.org");
  CHECK_HAS(certdir(Strings{"lookup", "--unordered", "--batch", "-"} + served->options(), list).err, "needs --json");
}

TEST_CASE("what a CRL says of one certificate is not taken for another") {
  const Party ca = Party::root();
  const auto user = [&](const char* name, const char* point) {
    return ca.user(fmt::format("{}@example.org", name), {fmt::format("crlDistributionPoints=URI:ldap://{}", point)});
  };
  const Party revoked = user("revoked", "a");
  const Crl crl =
      ca.crl({.revoked = {revoked.certificate},
              .extensions = {"issuingDistributionPoint=critical,@point", "[point]", "fullname=URI:ldap://a"}});
  const Served served(
      published("example.org", user("in", "a").pem() + user("out", "b").pem() + revoked.pem() + crl.pem()));
  const Run result =
      served.lookup(served.ca(ca) + Strings{"--jobs", "1", "--at", format_time(system_time()), "in@example.org",
                                            "out@example.org", "revoked@example.org", "in@example.org"});
  const Strings expected{"good", "unknown", "revoked", "good"};
  for (std::size_t i = 0; i < expected.size(); ++i) CHECK(result.json("/results/0/revocation", i) == expected[i]);
}

TEST_CASE("on a pipe that stays open, each answer comes at once, and a new CRL counts when the TTL is up") {
  const Hierarchy pki;
  const Party user = pki.issuing.user("u@example.org");
  const auto serve = [&](const std::string& pem, int port) {
    return NameServer(Software::knot,
                      {zone_of("example.org", published("example.org", pem + user.pem(), {"--ttl", "1"}))},
                      {.port = port});
  };
  const int port = free_port();
  const Folder folder;
  Gateway gateway(
      {"--server", fmt::format("127.0.0.1:{}", port), "--dnssec", "off", "--ca", folder.write("ca", pki.root.pem())});
  {
    const NameServer server = serve(pki.pem(), port);
    CHECK(gateway.ask("u@example.org").json("/results/0/revocation") == "good");
  }
  const NameServer server = serve(pki.pem({user.certificate}, 2), port);
  CHECK(eventually([&] { return gateway.ask("u@example.org").json("/results/0/revocation") == "revoked"; }));
  CHECK(gateway.close() == 3);
}

TEST_CASE("X.509 work starts no gpg") {
  const Folder folder;
  for (const char* name : {"gpg", "gpgconf"}) chmod(folder.write(name, "#!/bin/sh\n: >\"$0.ran\"\n").c_str(), 0700);
  const Strings with_stand_ins{"bash", "-c", R"(PATH=$0:$PATH exec certdir "$@")", folder.path()};
  const Run records = run(with_stand_ins + Strings{"publish", "--zone", "example.org", sample("users"), sample("ca")});
  const Served served(records.out);
  CHECK(run(with_stand_ins + Strings{"lookup", "alice@example.org"} + served.options()) == 0);
  CHECK_LACKS(shell(folder, "ls"), ".ran");
  run(with_stand_ins + Strings{"publish", "--zone", "example.org", sample("openpgp")});
  CHECK_HAS(shell(folder, "ls"), ".ran");
}

}  // namespace certdir::test::batch_test
