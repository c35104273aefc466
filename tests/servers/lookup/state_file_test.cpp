// Checks the state's file through backups, restores, other users, held locks and its limits.
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/gateway.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::state_file_test {
namespace {

struct StateWorld {
  std::string certificates() const {
    const PrivateKey key = new_key();
    std::string pem = root.crl().pem();
    for (int i = 0; i < 200; ++i)
      pem += root.issue({.subject = fmt::format("/CN=u{}@example.org", i), .key = key}).pem();
    return pem;
  }
  static Strings addresses(int from, int to) {
    Strings list;
    for (int i = from; i < to; ++i) list.push_back(fmt::format("u{}@example.org", i));
    return list;
  }
  Strings trust() const { return served.ca(root) + Strings{"--state", state}; }
  Run edit(const Strings& arguments) const { return certdir(Strings{"state", "--state", state} + arguments); }
  std::size_t remembered() const { return occurrences(edit({"list"}).out, "@example.org"); }
  std::string sql(const std::string& statements) const { return output_of({"sqlite3", file, statements}); }

  Party root = Party::root();
  Served served{{zone_of("example.org", published("example.org", certificates()))}};
  Folder folder;
  std::string state = folder / "state", file = state + "/state.sqlite";
};

}  // namespace

TEST_CASE_FIXTURE(StateWorld, "a backup that is moved or copied into place stays whole, also after a crash") {
  for (const char* restore : {"mv saved state/state.sqlite", "cat saved >state/state.sqlite"}) {
    for (const bool is_ours : {true, false}) {
      for (const bool crashes : {false, true}) {
        INFO(restore, is_ours, crashes);
        shell(folder, "rm -rf state saved");
        Gateway gateway(served.options() + trust());
        gateway.ask_all(addresses(0, 20));
        CHECK((is_ours ? edit({"backup", folder / "saved"}) : run({"sqlite3", file, ".backup " + folder / "saved"})) ==
              0);
        gateway.ask_all(addresses(20, 200));
        if (crashes) kill(gateway.pid(), SIGKILL);
        shell(folder, restore);
        if (!crashes) CHECK(gateway.ask("u199@example.org").json("/status") == "accepted");
        gateway.close();
        CHECK(remembered() == (crashes ? 20 : 21));
        CHECK(sql("PRAGMA integrity_check") == "ok\n");
      }
    }
  }
}

TEST_CASE_FIXTURE(StateWorld, "a plain copy from before a checkpoint stays whole when it is written over the state") {
  for (const bool crashes : {false, true}) {
    shell(folder, "rm -rf state");
    CHECK(served.lookup(trust() + addresses(0, 20)) == 0);
    shell(folder, "cp state/state.sqlite saved");
    Gateway gateway(served.options() + trust());
    gateway.ask_all(addresses(20, 100));
    sql("PRAGMA wal_checkpoint");
    gateway.ask_all(addresses(100, 200));
    if (crashes) kill(gateway.pid(), SIGKILL);
    shell(folder, "cp saved state/state.sqlite");
    gateway.close();
    CHECK(remembered() == 20);
  }
}

TEST_CASE_FIXTURE(StateWorld, "a copy of the whole folder keeps its log, and a backup is private and can be listed") {
  Gateway gateway(served.options() + trust());
  gateway.ask_all(addresses(0, 20));
  shell(folder, "cp -a state copy && mkdir -m 700 read-only");
  CHECK(occurrences(certdir({"state", "--state", folder / "copy", "list"}).out, "@example.org") == 20);
  CHECK(edit({"backup", folder / "read-only/state.sqlite"}) == 0);
  CHECK(output_of({"stat", "-c", "%a", folder / "read-only/state.sqlite"}) == "600\n");
  for (const std::string& wrong : {file, file + "-wal", folder.path(), folder / "absent/backup"})
    CHECK(edit({"backup", wrong}) == 2);
  gateway.close();
  std::filesystem::copy_file(file, folder / "read-only/state.sqlite",
                             std::filesystem::copy_options::overwrite_existing);
  folder.write("zone", zone_of("example.org", "").text);
  const Run listed =
      in_namespace(folder, "mount --bind -o ro read-only read-only && certdir state --state read-only list");
  CHECK(occurrences(listed.out, "@example.org") == 20);
}

TEST_CASE_FIXTURE(StateWorld,
                  "a folder of roots that holds the state costs no entry, and a link to the state is refused") {
  folder.write("root.pem", root.pem());
  const Strings shared{"--ca", folder.path(), "--state", state};
  Gateway gateway(served.options() + shared);
  for (int i = 0; i < 10; ++i) {
    CHECK(gateway.ask(addresses(i, i + 1)[0]).json("/status") == "accepted");
    folder.write("root.pem", root.pem());
    CHECK(served.lookup(shared + addresses(10 + i, 11 + i)) == 0);
  }
  gateway.close();
  CHECK(remembered() == 20);
  std::filesystem::create_hard_link(file, folder / "linked.pem");
  CHECK_HAS(served.lookup(trust() + Strings{"--crl", folder / "linked.pem", "u0@example.org"}).err,
            "a file of --state");
}

TEST_CASE_FIXTURE(StateWorld, "waiting for another process's lock counts against each lookup's time-out") {
  CHECK(served.lookup(trust() + addresses(0, 1)) == 0);
  const Process holder({"sqlite3", file, "BEGIN IMMEDIATE", ".shell touch " + folder / "held" + " && sleep 20"});
  REQUIRE(eventually([&] { return path_exists(folder / "held"); }));
  Run result;
  CHECK(seconds_for([&] { result = served.lookup(trust() + Strings{"--timeout", "1"} + addresses(0, 20)); }) < 8);
  CHECK(result.json("/status") == "accepted");
  CHECK(occurrences(result.out, "kept the state locked") >= 19);
  CHECK_LACKS(result.out, "damaged");
}

TEST_CASE_FIXTURE(StateWorld, "what root creates in another user's folder belongs to that user") {
  if (geteuid() != 0) return;
  shell(folder, "install -d -m 700 -o 65534 -g 65534 state");
  Gateway gateway(served.options() + trust());
  CHECK(gateway.ask("u0@example.org").json("/status") == "accepted");
  CHECK(shell(folder, "find state ! -uid 65534 -o -type f ! -perm 600").empty());
}

TEST_CASE_FIXTURE(StateWorld, "a released file gains its new tables, and full tables lose their oldest entries") {
  shell(folder, "mkdir -m 700 state && cp " + source_path("tests/release/eb7db49/state/state.sqlite") + " state");
  const std::string contents = "SELECT id, hex(content) FROM crls; SELECT * FROM sightings; SELECT * FROM served_keys";
  const std::string before = sql(contents);
  CHECK(edit({"list"}) == 0);
  CHECK(sql(contents) == before);
  CHECK(sql("SELECT count(*) FROM crls WHERE id NOT IN (SELECT id FROM crl_scopes)") == "0\n");
  // These statements are those of the release, which may still be running.
  sql("WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200000) INSERT OR REPLACE INTO sightings SELECT "
      "'a' || i, 'dns', 'x509', '', 0, 0 FROM n; INSERT OR REPLACE INTO sightings VALUES ('a1', 'dns', 'x509', '', 0, "
      "1);"
      "INSERT INTO crls VALUES ('id', '', 'hash', '0123456789abcdef fedcba9876543210', '', 0, '', '', '')");
  CHECK(sql("SELECT scope FROM crl_scopes WHERE id = 'id' ORDER BY 1") == "0123456789abcdef\nfedcba9876543210\n");
  CHECK(served.lookup(trust() + addresses(0, 1)) == 0);
  CHECK(sql("SELECT count(*), sum(address = 'a1'), sum(address = 'a2'), sum(address = 'u0@example.org') FROM "
            "sightings") == "200000|1|0|1\n");
}

TEST_CASE("a full disk fails /healthz until there is room again") {
  const Folder folder;
  folder.write("zone", zone_of("example.org", "").text);
  const Run result = in_namespace(folder, R"sh(
      mkdir disk && mount -t tmpfs -o size=2m,mode=700 none disk
      certdir serve --state disk --server 127.0.0.1 & trap "kill $!" EXIT
      health() { curl -s --noproxy '*' -o /dev/null -w '%{http_code} ' 127.0.0.1:11371/healthz; }
      until health >/dev/null; do sleep 0.05; done
      health; cat /dev/zero >disk/filler; health; rm disk/filler; health)sh");
  CHECK(result.out == "200 503 200 ");
}

}  // namespace certdir::test::state_file_test
