// Checks what --state remembers, that it only ever refuses, and that the store itself is safe.
#include <sys/stat.h>

#include <csignal>
#include <filesystem>
#include <list>
#include <thread>

#include "base/files/output_file.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::state_test {
namespace {

/// Looks up against a zone that holds `input`, as if the zone had been changed or an old answer replayed.
class Runs {
 public:
  explicit Runs(const Party& root) : root_(folder_.write("root.pem", root.pem())) {}

  std::string state() const { return folder_ / "state"; }
  std::string file() const { return state() + "/state.sqlite"; }

  Run look_up(const std::string& input, const Strings& arguments, bool is_signed = false) const {
    const Zone zone = zone_of("example.org", published("example.org", input));
    return Served({is_signed ? signed_zone(zone) : zone})
        .lookup(Strings{"--state", state(), "--ca", root_} + arguments);
  }
  Run edit(const Strings& arguments) const { return certdir(Strings{"state", "--state", state()} + arguments); }

 private:
  Folder folder_;
  std::string root_;
};

constexpr const char* address = "u@example.org";

std::string in_days(int days) { return format_time(system_time() + std::chrono::days(days)); }

}  // namespace

TEST_CASE("a replayed or withheld CRL does not take a revocation back") {
  const Hierarchy pki;
  const Party user = pki.issuing.user(address), other = pki.issuing.user("v@example.org");
  const std::string users = user.pem() + other.pem();
  const Runs runs(pki.root);
  CHECK(runs.look_up(users + pki.pem({}, 1), {address}) == 0);
  // The revocation is learnt in the lookup of someone else.
  CHECK(runs.look_up(users + pki.pem({user.certificate}, 2), {"v@example.org"}) == 0);
  for (const std::string& replay : {pki.pem({}, 1), pki.issuing.pem()}) {
    const Run result = runs.look_up(users + replay, {address});
    CHECK(result.json("/results/0/reason_code") == "revoked");
    CHECK_HAS(result.out, "the state");
  }
  CHECK(runs.look_up(pki.pem({}, 1), {"--kind", "crl", "--directory", "example.org", "CN=Issuing"})
            .json("/results/0/reason_code") == "superseded");
  CHECK(occurrences(runs.edit({"list"}).out, "of CN=Issuing") == 1);
  CHECK(runs.edit({"forget", "CN=Issuing"}) == 0);
  CHECK(runs.look_up(users + pki.pem({}, 1), {address}) == 0);
}

TEST_CASE("the state makes nothing acceptable, and takes no CRL that is not authentic") {
  const Party root = Party::root(), user = root.user(address), impostor = Party::root();
  const Runs runs(root);
  const std::string held = user.pem() + root.crl({.number = 2, .held = {user.certificate}}).pem();
  CHECK(runs.look_up(user.pem() + root.crl().pem() + impostor.crl({{user.certificate}, 9}).pem(), {address}) == 0);
  CHECK_LACKS(runs.edit({"list"}).out, "CRL 9");
  CHECK(runs.look_up(user.pem(), {"--revocation", "require", address}) == 3);
  CHECK(runs.look_up(held, {address}) == 3);
  CHECK(runs.look_up(user.pem() + root.crl().pem(), {address}) == 3);
  CHECK(runs.look_up(user.pem() + root.crl({{}, 3}).pem(), {address}) == 0);
  CHECK(runs.look_up(held, {address}) == 3);
}

TEST_CASE("the CRL of a separate signer still revokes once both are withheld") {
  const Party root = Party::root(), ca = root.issue_ca({"/CN=CA"}), user = ca.user(address);
  const Party signer = root.issue({"/CN=CA", {"keyUsage=cRLSign"}});
  const Runs runs(root);
  const std::string base = ca.pem() + user.pem() + root.crl().pem();
  CHECK(runs.look_up(base + signer.pem() + signer.crl({{user.certificate}}).pem(), {address}) == 3);
  CHECK(runs.look_up(base, {address}).json("/results/0/reason_code") == "revoked");
}

TEST_CASE("a replayed key stays revoked, and so do its user ID and subkey") {
  Keyring keyring;
  const std::string key = keyring.generate(address);
  keyring.gpg({"--quick-add-uid", key, "v@example.org"});
  const std::string original = keyring.exported(key);
  const Runs runs(Party::root());
  const auto code_for = [&](const std::string& copy, const char* who, const char* purpose) {
    return runs.look_up(copy, {"--kind", "openpgp", "--trust", "none", "--purpose", purpose, who}).code;
  };
  CHECK(code_for(original, address, "encrypt") == 0);
  keyring.revoke_subkey(key);
  CHECK(code_for(keyring.exported(key), address, "encrypt") == 3);
  CHECK(code_for(original, address, "encrypt") == 3);
  CHECK(code_for(original, address, "sign") == 0);
  keyring.revoke(key);
  CHECK(code_for(keyring.exported(key), address, "sign") == 3);
  CHECK(code_for(original, "v@example.org", "sign") == 3);
  CHECK(runs.edit({"forget", key}) == 0);
  CHECK(code_for(original, "v@example.org", "sign") == 0);
}

TEST_CASE("a change is reported, and an address that vanishes without proof is refused for 30 days") {
  const Party root = Party::root(), first = root.user(address), second = root.user(address);
  const Runs runs(root);
  CHECK_LACKS(runs.look_up(first.pem(), {address}).out, "\"change\"");
  const Run renewed = runs.look_up(second.pem(), {address});
  CHECK(renewed.json("/change/added/0") == second.fingerprint());
  CHECK(renewed.json("/change/removed/0") == first.fingerprint());
  CHECK_LACKS(runs.look_up(second.pem(), {address}).out, "\"change\"");

  CHECK(runs.look_up(root.pem(), {"--kind", "openpgp", address}) == 1);
  for (const int days : {0, 29}) {
    const Run gone = runs.look_up(root.pem(), {"--at", in_days(days), "U@example.org"});
    CHECK(gone == 3);
    CHECK(gone.json("/error_code") == "disappeared");
  }
  CHECK(runs.look_up(root.pem(), {"--at", in_days(31), address}) == 1);
  CHECK(runs.look_up(root.pem(), {address}) == 3);
  for (const bool is_proven : {true, false}) {
    CHECK(runs.look_up(first.pem(), {address}) == 0);
    if (!is_proven) CHECK(runs.edit({"forget", address}) == 0);
    CHECK(runs.look_up(root.pem(), {address}, is_proven) == 1);
  }
  CHECK(runs.edit({"forget", address}) == 1);
  CHECK(runs.look_up(root.user(address, {}, 2).pem(), {address}) == 0);
  CHECK(runs.look_up(root.pem(), {"--at", in_days(3), address}) == 1);
}

TEST_CASE("the state is private, and one that is damaged or newer is an error and stays as it is") {
  const Party root = Party::root();
  const std::string input = root.user(address).pem() + root.crl().pem();
  const Runs runs(root);
  CHECK(runs.look_up(input, {address}) == 0);
  CHECK(output_of({"stat", "-c", "%a", runs.state(), runs.file()}) == "700\n600\n");
  const std::string whole = slurp(runs.file());
  std::string other_scope = whole;
  other_scope.at(whole.find(output_of({"sqlite3", runs.file(), "SELECT scope FROM crls"}).substr(0, 16))) ^= 1;
  output_of({"sqlite3", runs.file(), "PRAGMA user_version = 2"});
  const std::vector<std::pair<std::string, const char*>> faults{
      {slurp(runs.file()), "newer release"},
      {"", "damaged"},
      {other_scope, "damaged"},
      {std::string(9000, 'x'), "damaged"},
      {whole.substr(0, 8192), "damaged"},
      {whole.substr(0, 4096) + std::string(whole.size() - 4096, 'x'), "damaged"}};
  for (const auto& [content, word] : faults) {
    write_file(runs.file(), content);
    for (const Run& result : {runs.look_up(input, {address}), runs.edit({"list"})}) {
      CHECK(result == 5);
      CHECK_HAS(result.err, word);
    }
    CHECK(slurp(runs.file()) == content);
  }
  chmod(runs.state().c_str(), 0777);
  CHECK_HAS(runs.edit({"list"}).err, "other users");
}

TEST_CASE("many processes share the state, and it is whole after some are killed") {
  const Party root = Party::root();
  const PrivateKey key = new_key();
  std::string input = root.crl().pem(), addresses;
  for (int i = 0; i < 300; ++i) {
    input += root.issue({.subject = fmt::format("/CN=u{}@example.org", i), .key = key}).pem();
    addresses += fmt::format("u{}@example.org\n", i);
  }
  const Served served({zone_of("example.org", published("example.org", input))});
  const std::string state = served.folder() / "state";
  std::list<Process> runs;
  for (int i = 0; i < 8; ++i)
    runs.emplace_back(Strings{program_folder() + "/certdir", "lookup", "--json", "--batch", "-", "--state", state} +
                          served.options() + served.ca(root),
                      addresses);
  for (int i = 0; i < 4; ++i) {
    std::this_thread::sleep_for(Milliseconds(40 * i));
    runs.front().signal(SIGKILL);
    runs.pop_front();
  }
  for (Process& process : runs) CHECK(process.wait() == 0);
  CHECK(occurrences(certdir({"state", "--state", state, "list"}).out, "@example.org") == 300);
}

TEST_CASE("a flawed CRL evicts no revocation, and a hold ends although the CA has reset its numbers") {
  const Party root = Party::root(), user = root.user(address), held = root.user("v@example.org");
  const Runs runs(root);
  const std::string users = user.pem() + held.pem();
  CHECK(
      runs.look_up(
          users +
              root.crl({.revoked = {user.certificate}, .number = 5, .from_day = -2, .held = {held.certificate}}).pem(),
          {address}) == 3);
  runs.look_up(users + root.crl({.number = 6, .extensions = {"1.2.3.4=critical,DER:0500"}}).pem(), {address});
  CHECK(runs.look_up(users + root.crl({.number = 4, .from_day = -3}).pem(), {address}) == 3);
  CHECK(runs.look_up(users + root.crl().pem(), {"v@example.org"}) == 0);
}

TEST_CASE("a revocation certificate that was published in place of its key is remembered") {
  Keyring keyring;
  const std::string key = keyring.generate(address), original = keyring.exported(key);
  const Runs runs(Party::root());
  const Strings asked{"--kind", "openpgp", "--trust", "none", address};
  CHECK(runs.look_up(original, asked) == 0);
  const Served lone({zone_of(
      "example.org", cert_line("u", 3, as_bytes(keyring.gpg({"--dearmor"}, keyring.revocation_certificate(key)))))});
  CHECK(lone.lookup(asked + Strings{"--state", runs.state()}) == 3);
  CHECK(runs.look_up(original, asked).json("/results/0/reason_code") == "revoked");
}

TEST_CASE("another zone can neither replace a stored CRL nor claim it") {
  const Party root = Party::root(), user = root.user(address), stranger = root.user("u@example.net");
  const auto look_up = [](const Folder& folder, const Party& party, const std::string& zone, const Crl& crl) {
    const std::string records = published(zone, party.pem()) + published(zone, crl.pem(), {"--name", "u"});
    return Served({signed_zone(zone_of(zone, records))}).lookup({"--state", folder / "state", "u@" + zone});
  };
  const Crl revoking = root.crl({{user.certificate}, 2});
  for (const Crl& foreign : {revoking, root.crl({{}, 99})}) {
    const Folder folder;
    CHECK(look_up(folder, stranger, "example.net", foreign) == 0);
    CHECK(look_up(folder, user, "example.org", revoking) == 3);
    CHECK(look_up(folder, stranger, "example.net", root.crl({{}, 100})) == 0);
    CHECK(look_up(folder, user, "example.org", root.crl()) == 3);
  }
}

TEST_CASE("a signed answer at one name does not prove what an unsigned one withholds at another") {
  const Party root = Party::root();
  Keyring keyring;
  const Zone parent =
      signed_zone(zone_of("example.org", published("example.org", keyring.exported(keyring.generate(address))) +
                                             delegation(zone_of("_smimecert.example.org", ""))));
  const Folder folder;
  const auto look_up = [&](const std::string& records) {
    const Served served({parent, zone_of("_smimecert.example.org", records)});
    return served.lookup(served.ca(root) + Strings{"--kind", "x509", "--state", folder / "state", address});
  };
  CHECK(look_up(published("_smimecert.example.org", root.user(address).pem(), {"--records", "smimea"})) == 0);
  CHECK(look_up("").json("/error_code") == "disappeared");
}

}  // namespace certdir::test::state_test
