// Checks --domains, and that the command line, the service and the module agree when they share a config file.
#include <filesystem>

#include "base/text.hpp"
#include "tests/support/gateway.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/service.hpp"

namespace certdir::test::domain_rules_test {
namespace {

/// Each root has issued for its own domain. A's root has also issued for Bea, who is at B.
struct Partners {
  Partners() {
    for (const auto& [name, root] : {std::pair("a.pem", &a), {"b.pem", &b}, {"own.pem", &own}})
      folder.write(name, root->pem());
  }

  std::string records() const {
    return published("example.org", a.crl().pem() + b.crl().pem() + own.crl().pem() + ann.pem() + bob.pem() +
                                        bea.pem() + pat.pem() + own.user("eve@example.org").pem() +
                                        a.user("nan@na.example.org").pem() + a.user("sue@sub.a.example.org").pem() +
                                        a.user("ute@xn--bcher-kva.example.org").pem());
  }
  Strings with_rules(const std::string& text) const {
    return {"--ca", folder / "own.pem", "--domains", folder.write("domains.conf", text)};
  }
  Strings usual() const { return with_rules("[a.example.org]\nca = a.pem\n[b.example.org]\nca = b.pem\n"); }

  Party a = Party::root("/CN=Root A"), b = Party::root("/CN=Root B"), own = Party::root("/CN=Own Root");
  Party ann = a.user("ann@a.example.org"), bob = b.user("bob@b.example.org"), bea = a.user("bea@b.example.org");
  Party pat = Party::self_signed({"/CN=Pat", {"subjectAltName=email:pat@a.example.org"}});
  Folder folder;
  Served served{records()};
};

}  // namespace

TEST_CASE_FIXTURE(Partners, "a section covers its domain and subdomains in every spelling, and nothing else") {
  const Strings rules =
      with_rules(fmt::format("[jörg@example.org]\n[A.Example.ORG.]\nca = a.pem\n[BÜCHER.example.org]\nca = "
                             "a.pem\n[Pat@a.example.org]\nfingerprint = {}\n",
                             pat.fingerprint()));
  const std::vector<std::tuple<std::string, int, std::string>> cases{
      {"ann@a.example.org", 0, "a.example.org"},
      {"Ann <ANN@A.EXAMPLE.ORG.>", 0, "a.example.org"},
      {"sue@sub.a.example.org", 0, "a.example.org"},
      {"ute@bücher.example.org", 0, "xn--bcher-kva.example.org"},
      {"ute@xn--bcher-kva.example.org", 0, "xn--bcher-kva.example.org"},
      {"PAT@a.example.org", 0, "pat@a.example.org"},
      {"JÖRG@example.org", 1, "jörg@example.org"},
      {"jo\u0308rg@example.org", 1, "jörg@example.org"},
      {"pat+news@a.example.org", 1, "pat@a.example.org"},
      {"https://www.a.example.org/", 1, "a.example.org"},
      {"nan@na.example.org", 3, "null"},
      {"eve@example.org", 0, "null"}};
  for (const auto& one : cases) {
    const auto& [identity, code, rule] = one;
    INFO(std::get<0>(one));
    const Run result = served.lookup(rules + Strings{identity});
    CHECK(result == code);
    CHECK(result.json("/rule") == rule);
  }
}

TEST_CASE_FIXTURE(Partners, "a root vouches for nothing outside its section, and the refusal says whose it is") {
  const Run refused = served.lookup(usual() + Strings{"bea@b.example.org"});
  CHECK(refused == 3);
  CHECK_LACKS(refused.err, "--ca");
  CHECK_HAS(refused.err, "rule: [b.example.org]");
  CHECK_HAS(refused.json("/results/0/reason"), "The root of [a.example.org] would vouch for it");
  CHECK_HAS(served.lookup(with_rules("[example.org]\nca = a.pem\n") + Strings{"eve@example.org"}).err,
            "A global root would vouch for it");
  CHECK_LACKS(served.lookup(usual() + Strings{"pat@a.example.org"}).err, "would vouch");
  CHECK(served.chain(ann.pem(), usual() + Strings{"--for", "ann@a.example.org"}) == 0);
  CHECK(served.chain(bea.pem(), usual() + Strings{"--for", "bea@b.example.org"}) == 3);
  CHECK(served.chain(ann.pem(), usual()) == 3);
  CHECK(served.lookup(usual() + Strings{"--owner", "ann.a.example.org"}) == 3);
}

TEST_CASE_FIXTURE(Partners, "a section with roots needs a chain, although the global rule lets DNSSEC vouch") {
  const Strings rules{"--domains", folder.write("domains.conf", "[b.example.org]\nca = b.pem\n")};
  CHECK(served.lookup(rules + Strings{"ann@a.example.org"}) == 0);
  CHECK(served.lookup(rules + Strings{"bea@b.example.org"}) == 3);
}

TEST_CASE_FIXTURE(Partners, "a narrower section that drops a wider one's root gets a warning") {
  CHECK_HAS(
      served.lookup(with_rules("[b.example.org]\nca = b.pem\n[bob@b.example.org]\nocsp\n") + Strings{"eve@example.org"})
          .err,
      "domains.conf:3: [bob@b.example.org] takes ca from the global rule, and not from [b.example.org]");
}

TEST_CASE_FIXTURE(Partners, "one partner's pipe or X.509 settings hold up neither other lookups nor refresh") {
  shell(folder, "mkfifo pipe");
  const Strings rules =
      with_rules("[0.example]\nca = pipe\n[b.example.org]\nca = b.pem\n[c.example]\npolicy = 1.2.3\n");
  CHECK(served.lookup(rules + Strings{"bea@b.example.org"}) == 3);
  CHECK(served.lookup(rules + Strings{"z@0.example"}) == 5);
  const Keyring keyring;
  CHECK(run(Strings{"env", "GNUPGHOME=" + keyring.home(), "certdir", "refresh", "--domains", rules.back()} +
            served.options()) == 0);
}

TEST_CASE_FIXTURE(Partners, "a mistake names its line and the fix") {
  const std::vector<std::pair<std::string, std::string>> mistakes{
      {"ca = a.pem", ":1: ca stands before the first section"},
      {"[a.example]\nserver = 192.0.2.1", ":2: server cannot be given by domain"},
      {"[a.example]\n\nrevokation = try", ":3: 'revokation' is not a setting of a section; did you mean revocation?"},
      {"[a.example]\nrevocation = strikt", ":2: --revocation: 'strikt' is not one of"},
      {"[a.example]\nencrypt = always", ":2: --encrypt: 'always' is not one of"},
      {"[a.example]\nocsp\nfingerprint = 12", ":3: --fingerprint"},
      {"[a.example]\ntrust = chain\ntrust = both", ":3: trust is given twice"},
      {"[a.example]\ndnssec = off", ":2: DNSSEC cannot be turned off by domain"},
      {"[a.example]\nkind = crl", ":2: kind cannot be crl"},
      {"[a.example]\ntrust = dnssec\npolicy = 1.2.3", ":1: [a.example]: --policy is about the chain"},
      {"[bücher.example]\n[XN--BCHER-KVA.example.]", ":2: [xn--bcher-kva.example] stands on line 1 too"},
      {"[*.a.example]", ":1: write [a.example]"},
      {"[a.example] ca = a.pem", ":1: 'ca = a.pem' follows the brackets"},
      {"[a.example, b.example]", ":1: a section is one domain or one address"},
      {"[a.example", ":1: '[a.example' lacks its closing bracket"}};
  for (const auto& [text, message] : mistakes) {
    const Run result = served.lookup(with_rules(text) + Strings{"eve@example.org"});
    CHECK(result == 2);
    CHECK_HAS(result.err, "domains.conf" + message);
  }
}

TEST_CASE_FIXTURE(Partners, "changed files are read again, and a partner's broken file fails only that partner") {
  Gateway gateway(served.options() + usual());
  const auto status = [&](const char* address) { return gateway.ask(address).json("/status"); };
  CHECK(status("ann@a.example.org") == "accepted");
  folder.write("own.pem", own.pem() + a.pem());
  std::filesystem::remove(folder / "a.pem");
  CHECK(eventually([&] { return status("ann@a.example.org") == "error"; }));
  CHECK_HAS(gateway.ask("ann@a.example.org").json("/error"), "domains.conf:1: [a.example.org]");
  CHECK(status("bob@b.example.org") == "accepted");
  CHECK(status("bea@b.example.org") == "refused");
  CHECK(served.lookup(usual() + Strings{"bob@b.example.org"}) == 0);
  CHECK(served.lookup(usual() + Strings{"ann@a.example.org"}) == 5);

  folder.write("a.pem", a.pem());
  CHECK(eventually([&] { return status("ann@a.example.org") == "accepted"; }));
  with_rules("[a.example.org]\nca = b.pem\n");
  CHECK(eventually([&] { return status("ann@a.example.org") == "refused"; }));
  std::filesystem::remove(folder / "domains.conf");
  CHECK(eventually([&] { return status("eve@example.org") == "error"; }));
}

TEST_CASE_FIXTURE(Partners, "the service drops a verdict when its rule changes, and keeps those of other rules") {
  const Service service(served.options() + usual() + Strings{"--state", folder / "state"});
  const auto has_entry = [&](const std::string& address) {
    return !certificates_in(service.search({"(mail=" + address + ")"})).empty();
  };
  CHECK(has_entry("ann@a.example.org"));
  CHECK_FALSE(has_entry("bea@b.example.org"));
  folder.write("a.pem", "no certificate");
  CHECK(eventually([&] { return !has_entry("ann@a.example.org"); }));
  for (int i = 0; i < 2; ++i) CHECK(has_entry("bob@b.example.org"));
  const long reused = service.metric("cached_verdicts_total");
  CHECK(has_entry("bob@b.example.org"));
  CHECK(service.metric("cached_verdicts_total") == reused + 1);
  with_rules("[b.example.org]\nca = b.pem\nkind = openpgp\n");
  CHECK(eventually([&] { return !has_entry("bob@b.example.org"); }));
}

TEST_CASE("lookup, the service and the module agree under the packaged config file") {
  const Party root = Party::root(), other = Party::root("/CN=Other");
  Keyring keyring;
  const Served served(
      published("example.org", root.crl().pem() + root.user("good@example.org").pem() +
                                   root.user("signer@example.org", {"keyUsage=digitalSignature"}).pem() +
                                   other.user("down@example.org", {crl_point({"http://127.0.0.1:1/ca.crl"})}).pem()) +
      published("example.org", keyring.exported(keyring.generate("key@example.org"))));
  const Folder folder;
  folder.write("root.pem", root.pem() + other.pem());
  const std::string config = folder.write(
      "serve.conf", fmt::format("server = {}\ntrust-anchor = {}\n{}[sync]\nprune = yes\n", served.server().address(),
                                served.anchor_options().at(1), slurp(source_path("packaging/serve.conf"))));
  const Service service({"--config", config});
  const auto in_python = [&](const std::string& options, const std::string& address) {
    return run(python_environment() +
               Strings{"python3", "-c",
                       fmt::format("import certdir; exit(not certdir.Client(config='{}', {}).lookup('{}'))", config,
                                   options, address)});
  };
  for (const auto& [name, is_usable] : {std::pair("good", true), {"key", true}, {"signer", false}, {"down", false}}) {
    const std::string address = fmt::format("{}@example.org", name);
    INFO(address);
    CHECK((certdir({"lookup", "--config", config, address}) == 0) == is_usable);
    CHECK((!certificates_in(service.search({"(mail=" + address + ")"})).empty() ||
           service.fetch("/pks/lookup?op=get&search=" + address) == 200) == is_usable);
    if (!is_program_sanitized()) CHECK((in_python("", address) == 0) == is_usable);
  }
  if (is_program_sanitized()) return;
  CHECK(in_python("revocation='off'", "down@example.org") == 0);
  folder.write("serve.conf", "revokation = require\n");
  CHECK_HAS(in_python("", "good@example.org").err, "serve.conf:1: 'revokation' is not an option");
}

TEST_CASE("the guide's rules reach a Direct partner by its domain's certificate, although the address has a key") {
  Keyring keyring;
  const std::string key = published("clinic.example", keyring.exported(keyring.generate("dr@direct.clinic.example")));
  const Party clinic = Party::root("/CN=Clinic");
  const Party domain = clinic.issue({"/CN=Clinic's Mail", {"subjectAltName=DNS:direct.clinic.example"}});
  const Served served(
      {signed_zone(zone_of("clinic.example", key + published("clinic.example", clinic.crl().pem() + domain.pem(),
                                                             {"--profile", "direct"})))});
  const Folder folder;
  const Strings files = code_blocks(source_path("docs/partners.md"), "conf");
  folder.write("domains.conf", files.at(0));
  folder.write("our-root.pem", Party::root().pem());
  folder.write("clinic.pem", clinic.pem());
  shell(folder, "openssl crl2pkcs7 -nocrl -certfile clinic.pem -outform DER -out clinic-bundle.p7b");
  const Run result = served.lookup({"--config", folder.write("certdir.conf", files.at(1)), "dr@direct.clinic.example"});
  CHECK(result == 0);
  CHECK(result.json("/results/0/fingerprint") == domain.fingerprint());
}

}  // namespace certdir::test::domain_rules_test
