// Checks publishing from the real Vault.
#include <atomic>
#include <map>

#include "base/text.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::vault_test {

namespace {

std::string json_text(const std::string& text) { return "\"" + replaced(text, "\n", "\\n") + "\""; }

struct RealVault {
  RealVault() {
    REQUIRE(eventually([&] { return has_text(server.output().out, "Root Token"); }));
  }

  void run_script(const std::string& script) const {
    shell(folder,
          fmt::format(R"sh(export HOME=$PWD VAULT_ADDR=https://127.0.0.1:{} VAULT_CACERT=vault-ca.pem VAULT_TOKEN=root
vault() {{ {} "$@"; }}
issue() {{ vault write -field=serial_number $1/issue/${{3:-any}} common_name=$2.example.org >$2.serial; }}
revoke() {{ vault write $1/revoke serial_number=$(cat $2.serial); }}
{})sh",
                      port, program, script));
  }

  /// Mounts an engine that issues under `ca`.
  void mount(const std::string& path, const Party& ca) const {
    folder.write("bundle.pem", ca.pem() + ca.key_pem());
    run_script(fmt::format(R"sh(vault secrets enable -path={0} pki
vault write {0}/issuers/import/bundle pem_bundle=@bundle.pem
vault write {0}/roles/any allow_any_name=true key_type=ec ttl=1h
printf root >token)sh",
                           path));
  }

  Run sync(const Strings& mounts, const std::string& input) const {
    Strings options{"--apply",       "--prune",    "--revocations-first",   "--override",
                    "mass-removal",  "--input-ca", folder / "vault-ca.pem", "--vault-token-file",
                    folder / "token"};
    for (const std::string& word : mounts)
      options.push_back(word.starts_with("--") ? word : fmt::format("vault+https://127.0.0.1:{}/{}", port, word));
    return zone.sync(input, options);
  }

  Run look_up(const std::string& name, const std::string& ca_file) const {
    return certdir({"lookup", "--server", zone.server().address(), "--dnssec", "off", "--revocation", "require", "--ca",
                    folder / ca_file, name + ".example.org"});
  }

  const std::string program = server_path("vault/bin/vault");
  const Folder folder;
  const int port = free_port();
  Process server{Strings{"env", "HOME=" + folder.path(), program, "server", "-dev-tls", "-dev-tls-cert-dir",
                         folder.path(), "-dev-no-store-token", "-dev-root-token-id", "root", "-dev-listen-address",
                         fmt::format("127.0.0.1:{}", port)}};
  const LiveZone zone{Software::knot};
};

}  // namespace

TEST_CASE("Vault gives every certificate, every issuer, and each issuer's CRL and delta") {
  if (skip_without(server_path("vault/bin/vault"))) return;
  const RealVault vault;
  const Party imported = Party::root("/CN=Imported");
  vault.folder.write("imported.pem", imported.pem());
  vault.run_script(R"sh(vault secrets enable pki
vault write pki/config/crl auto_rebuild=true enable_delta=true
for name in one two; do
  vault write -field=certificate pki/root/generate/internal common_name=$name issuer_name=$name key_type=ec >$name.pem
  vault write pki/roles/$name issuer_ref=$name allow_any_name=true key_type=ec ttl=1h
  issue pki $name $name
done
vault write pki/issuers/import/cert pem_bundle=@imported.pem
revoke pki two
vault read pki/crl/rotate-delta
echo 'path "pki/certs" { capabilities = ["list"] }' | vault policy write certdir -
vault token create -field=token -policy=certdir >token)sh");
  const Run result = vault.sync({"pki"}, imported.pem());
  CHECK(result == 0);
  CHECK_HAS(result.err, "5 certificates, 4 CRLs");
  CHECK(vault.look_up("one", "one.pem") == 0);
  CHECK_HAS(vault.look_up("two", "two.pem").err, "revoked on");

  vault.run_script("revoke pki one; vault read pki/crl/rotate; printf wrong >token");
  CHECK(vault.sync({"pki"}, imported.pem()) == 3);
  CHECK_HAS(vault.look_up("one", "one.pem").err, "revoked on");
}

TEST_CASE("no revocation is lost between two clusters, beside an issuer without a CRL, or before Vault rebuilds") {
  if (skip_without(server_path("vault/bin/vault"))) return;
  const RealVault vault;
  const Party ca = Party::root();
  vault.folder.write("ca.pem", ca.pem());
  for (const char* path : {"east", "west"}) vault.mount(path, ca);
  vault.run_script(R"sh(for name in a b c d; do issue east $name; done; issue west w
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=Old -keyout - >old.pem
vault write east/issuers/import/bundle pem_bundle=@old.pem
revoke west w; sleep 1; revoke east a; revoke east b)sh");
  const Run both = vault.sync({"east", "west"}, ca.pem());
  CHECK(both == 0);
  CHECK_HAS(both.err, "has no key usage");
  for (const char* name : {"a", "w"}) CHECK_HAS(vault.look_up(name, "ca.pem").err, "revoked on");

  vault.run_script("sleep 1; revoke east c");
  CHECK(vault.sync({"east", "unreachable"}, ca.pem()) == 3);
  for (const char* name : {"c", "w"}) CHECK_HAS(vault.look_up(name, "ca.pem").err, "revoked on");

  CHECK(vault.look_up("d", "ca.pem") == 0);
  vault.run_script("vault write east/config/crl auto_rebuild=true; revoke east d");
  const Run unserved = vault.sync({"east", "west", "--skip-revoked"}, ca.pem());
  CHECK(unserved == 3);
  CHECK_HAS(unserved.err, "crl/rotate");
  CHECK(vault.look_up("d", "ca.pem") == 1);
  vault.run_script("vault read east/crl/rotate");
  CHECK(vault.sync({"east", "west", "--skip-revoked"}, ca.pem()) == 0);
}

TEST_CASE("a list is paged, and a certificate that is tidied, damaged or failing holds up no other") {
  const Party ca = Party::root();
  const std::string crl = ca.crl().pem();
  std::map<std::string, Party> stored;  // by the serial's stored form
  for (int i = 0; i < 6; ++i) {
    const Party user = ca.user(fmt::format("u{}@example.org", i));
    stored.emplace("00-" + to_lower(user.certificate.serial()), user);
  }
  std::atomic<bool> misbehaves = false;
  std::atomic<int> issuer_requests = 0;
  const HttpMock openbao([&](const HttpRequest& request) {
    const std::string target(words(request.head).at(1));
    const auto reply = [](const std::string& member) { return http_response(200, "{\"data\":{" + member + "}}"); };
    std::string nothing = http_response(404, R"({"errors":[]})");
    if (!has_text(request.head, "X-Vault-Request: true")) return http_response(412, "");
    if (target.ends_with("/json"))
      return ++issuer_requests == 1 ? http_response(503, "") : reply("\"certificate\":" + json_text(ca.pem()));
    if (target.ends_with("/crl")) return reply("\"crl\":" + json_text(crl));
    if (has_text(target, "/issuers?")) return reply(R"("keys":["i"])");
    if (has_text(target, "/certs?")) {
      const auto next = stored.upper_bound(has_text(target, "after=") ? target.substr(target.rfind('=') + 1) : "");
      return next == stored.end() ? nothing : reply("\"keys\":[\"" + replaced(next->first, "-", ":") + "\"]");
    }
    if (!has_text(target, "/cert/")) return nothing;
    const auto found = stored.find(replaced(target.substr(target.rfind('/') + 1), ":", "-"));
    const auto position = misbehaves ? std::distance(stored.begin(), found) : -1;
    if (position == 0) return nothing;
    if (position == 1) return http_response(500, "");
    return reply("\"certificate\":" +
                 json_text(found->second.pem().substr(0, position == 2 ? 200 : std::string::npos)));
  });
  const Folder folder;
  const LiveZone zone(Software::knot);
  const Strings options{"--apply", "--prune", "--vault-token-file", folder.write("token", "hush"),
                        fmt::format("vault+http://127.0.0.1:{}/pki", openbao.port())};
  CHECK(zone.sync(ca.pem(), options) == 0);
  CHECK(occurrences(zone.contents(), "\nu") == 6);
  misbehaves = true;
  const Run result = zone.sync(ca.pem() + ca.user("new@example.org").pem(), options);
  CHECK(result == 5);
  CHECK_HAS(result.err, "HTTP 500");
  CHECK_HAS(result.err, "left out a value");
  CHECK(occurrences(zone.contents(), "\nu") == 5);
  CHECK_HAS(zone.contents(), "\nnew.");
}

TEST_CASE("the token follows no redirect, and shows in no message") {
  std::atomic<int> followed = 0;
  const HttpMock other([&](const HttpRequest&) { return http_response(++followed + 200, "{}"); });
  const HttpMock vault([&](const HttpRequest& request) {
    return has_text(request.head, "/v1/moved/")
               ? http_response(307, "", fmt::format("Location: http://127.0.0.1:{}/\r\n", other.port()))
               : http_response(403, R"({"errors":["hush is not valid"]})");
  });
  const Folder folder;
  for (const char* mount : {"moved", "denied"}) {
    const Run result = certdir({"publish", "--zone", "example.org", "--vault-token-file", folder.write("token", "hush"),
                                fmt::format("vault+http://127.0.0.1:{}/{}", vault.port(), mount)});
    CHECK(result == 3);
    CHECK_LACKS(result.err, "hush");
  }
  CHECK(followed == 0);
}

TEST_CASE("a reply that ends after its headers is no empty list, and no missing delta") {
  const Party ca = Party::root();
  const Folder folder;
  for (const std::string cut : {"certs?", "/delta", "nothing"}) {
    const HttpMock vault([&](const HttpRequest& request) {
      if (has_text(request.head, cut)) return std::string("HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n");
      return http_response(200, replaced(fmt::format(R"({{"data":{{"keys":["a"],"certificate":"{}","crl":"{}"}}}})",
                                                     ca.pem(), ca.crl().pem()),
                                         "\n", "\\n"));
    });
    CHECK(certdir({"publish", "--zone", "example.org", "--vault-token-file", folder.write("token", "hush"),
                   fmt::format("vault+http://127.0.0.1:{}/pki", vault.port())}) == (cut == "nothing" ? 0 : 5));
  }
}

}  // namespace certdir::test::vault_test
