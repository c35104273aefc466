// Checks publishing from the real Vault.
#include <atomic>

#include "base/text.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::vault_test {

TEST_CASE("Vault gives every certificate, every issuer, and each issuer's CRL and delta") {
  const std::string vault = server_path("vault/bin/vault");
  if (skip_without(vault)) return;
  const Folder folder;
  const int port = free_port();
  Process server({"env", "HOME=" + folder.path(), vault, "server", "-dev-tls", "-dev-tls-cert-dir", folder.path(),
                  "-dev-no-store-token", "-dev-root-token-id", "root", "-dev-listen-address",
                  fmt::format("127.0.0.1:{}", port)});
  REQUIRE(eventually([&] { return has_text(server.output().out, "Root Token"); }));
  const Party imported = Party::root("/CN=Imported");
  folder.write("imported.pem", imported.pem());
  shell(folder,
        fmt::format(R"sh(export HOME=$PWD VAULT_ADDR=https://127.0.0.1:{} VAULT_CACERT=vault-ca.pem VAULT_TOKEN=root
vault() {{ {} "$@"; }}
vault secrets enable pki
vault write pki/config/crl auto_rebuild=true enable_delta=true
for name in one two; do
  vault write -field=certificate pki/root/generate/internal common_name=$name issuer_name=$name key_type=ec >$name.pem
  vault write pki/roles/$name issuer_ref=$name allow_any_name=true key_type=ec ttl=1h
  vault write -field=serial_number pki/issue/$name common_name=$name.example.org >$name.serial
done
vault write pki/issuers/import/cert pem_bundle=@imported.pem
vault write pki/revoke serial_number=$(cat two.serial)
vault read pki/crl/rotate-delta
echo 'path "pki/certs" {{ capabilities = ["list"] }}' | vault policy write certdir -
vault token create -field=token -policy=certdir >token)sh",
                    port, vault));
  const LiveZone zone(Software::knot);
  const Strings options{"--apply",
                        "--prune",
                        "--input-ca",
                        folder / "vault-ca.pem",
                        fmt::format("vault+https://127.0.0.1:{}/pki", port),
                        "--vault-token-file"};
  const Run result = zone.sync(imported.pem(), options + Strings{folder / "token"});
  CHECK(result == 0);
  CHECK_HAS(result.err, "5 certificates, 4 CRLs");
  const auto look_up = [&](const std::string& name) {
    return certdir({"lookup", "--server", zone.server().address(), "--dnssec", "off", "--revocation", "require", "--ca",
                    folder / (name + ".pem"), name + ".example.org"});
  };
  CHECK(look_up("one") == 0);
  CHECK_HAS(look_up("two").err, "revoked on");
  CHECK(zone.sync(imported.pem(), options + Strings{folder.write("wrong", "wrong")}) == 3);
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
