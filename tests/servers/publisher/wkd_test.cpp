// Checks the ways to publish without CERT records: the hashed record types alone, and the Web Key Directory.
#include "mapping/wkd.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::wkd_test {

TEST_CASE("--records writes just those types, and a delegated zone serves its parent's addresses") {
  Keyring keyring;
  keyring.generate("key@example.org");
  const Party ca = Party::root(), gone = ca.user("gone@example.org");
  const std::string input = keyring.gpg({"--armor", "--export"}) + ca.pem() + ca.user("cert@example.org").pem() +
                            gone.pem() + ca.crl({{gone.certificate}}).pem();
  const Run hashed = certdir({"publish", "--zone", "example.org", "--records", "openpgpkey,smimea", "-"}, input);
  CHECK_LACKS(hashed.out, " IN CERT ");
  CHECK_HAS(hashed.err, "is revoked, and its CRL cannot be published");
  const Zone keys = signed_zone(zone_of("_openpgpkey.example.org", published("_openpgpkey.example.org", input)));
  const Zone certificates = signed_zone(zone_of("_smimecert.example.org", published("_smimecert.example.org", input)));
  const Served served(
      {signed_zone(zone_of("example.org", delegation(keys) + delegation(certificates))), keys, certificates});
  CHECK(served.lookup({"key@example.org", "cert@example.org"}) == 0);

  const LiveZone zone(Software::knot, cert_line("other", 2, hex("00")));
  CHECK(zone.sync(input, {"--apply", "--prune", "--records", "openpgpkey"}) == 0);
  CHECK(occurrences(zone.contents(), " IN CERT ") == 1);
  CHECK(occurrences(zone.contents(), " IN OPENPGPKEY ") == 1);
}

TEST_CASE("the hash is that of the WKD draft's example") {
  CHECK(wkd_url(EmailAddress::parse("Joe.Doe@Example.ORG"), WkdMethod::advanced) ==
        "https://openpgpkey.example.org/.well-known/openpgpkey/example.org/hu/"
        "iy9q119eutrkn8s1mk4r39qejnbu3n5q?l=Joe.Doe");
}

TEST_CASE("gpg and lookup find the keys through nginx, by both methods") {
  Keyring keyring;
  const std::string key = keyring.generate("Joe.Doe@example.org"), gone = keyring.generate("gone@example.org");
  keyring.gpg({"--quick-add-uid", key, "private@example.org"});
  keyring.revoke(gone);
  keyring.generate("pinned@example.org");
  const Party ca = Party::root(),
              web = ca.issue({"/CN=Web", {"subjectAltName=DNS:example.org,DNS:openpgpkey.example.org"}});
  for (const char* hosts : {"openpgpkey A 127.0.0.1\n", "@ A 127.0.0.1\n"}) {
    const Folder folder;
    published("example.org", keyring.gpg({"--export"}), {"--wkd-root", folder / "www"});
    folder.write("zone", zone_of("example.org",
                                 hosts + cert_line("private", 3, hex("00")) + cert_line("pinned", 6, hex("14" + key)))
                             .text);
    folder.write("ca.pem", ca.pem());
    folder.write("web.pem", web.pem() + web.key_pem());
    folder.write("nginx.conf", R"(daemon off; master_process off; user root; pid nginx.pid; events { }
        http { access_log off; client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp;
          scgi_temp_path tmp; server { listen 443 ssl; root www; ssl_certificate web.pem; ssl_certificate_key web.pem; } })");
    const Run result = in_namespace(folder, R"sh(
        nginx -e nginx.log -p "$PWD" -c nginx.conf & web=$!
        export GNUPGHOME=$PWD/home
        trap 'kill $web; gpgconf --kill all' EXIT
        mkdir -m 700 home && printf 'no-use-tor\nkeyserver hkp://127.0.0.1:1\n' >home/dirmngr.conf
        curl -ks --retry 20 --retry-delay 1 --retry-connrefused -o /dev/null https://127.0.0.1/
        look() { certdir lookup --json --dnssec off --wkd --allow-private-urls "$@"; }
        look joe.doe@example.org
        mount --bind ca.pem /etc/ssl/certs/ca-certificates.crt
        look {joe.doe,gone,nobody,private,pinned}@example.org
        gpg --batch --auto-key-locate clear,wkd --with-colons --locate-keys Joe.Doe@example.org >located)sh");
    INFO(result);
    CHECK(result.json("/status", 0) == "error");
    CHECK(result.json("/results/0/trusted_by/0", 1) == "wkd");
    CHECK(result.json("/results/0/reason_code", 2) == "revoked");
    CHECK(result.json("/status", 3) == "not-found");
    CHECK(result.json("/status", 4) == "refused");
    CHECK(result.json("/status", 5) == "refused");
    CHECK_HAS(result.out, "is not the one whose fingerprint is in DNS");
    CHECK_HAS(slurp(folder / "located"), key);
    CHECK_LACKS(slurp(folder / "www/.well-known/openpgpkey/hu/iy9q119eutrkn8s1mk4r39qejnbu3n5q"), "private");
  }
}

TEST_CASE("--prune removes only the files that we would have written, and a revoked user ID is passed on") {
  Keyring keyring;
  const std::string staying = keyring.generate("stay@example.org");
  keyring.generate("leave@example.org");
  keyring.gpg({"--quick-add-uid", staying, "role@example.org"});
  const LiveZone zone(Software::knot);
  const std::string root = zone.folder() / "www", top = "www/.well-known/openpgpkey/";
  const Strings options{"--apply", "--prune", "--force", "--wkd-root", root};
  CHECK(zone.sync(keyring.gpg({"--export"}), {"--wkd-root", root}) == 0);
  CHECK_FALSE(path_exists(root));
  CHECK(zone.sync(keyring.gpg({"--export"}), options) == 0);
  const auto file_of = [&](const char* address) { return top + "hu/" + wkd_hash(EmailAddress::parse(address)); };
  const Strings foreign{
      zone.folder().write(top + "hu/notes", "mine"),
      zone.folder().write(file_of("x@example.net"), keyring.exported(keyring.generate("x@example.net")))};
  zone.folder().write(top + "policy", "mailbox-only\n");
  keyring.gpg({"--quick-revoke-uid", staying, "role@example.org"});
  CHECK(zone.sync(keyring.exported(staying), options) == 0);
  CHECK_FALSE(path_exists(zone.folder() / file_of("leave@example.org")));
  CHECK_HAS(keyring.gpg({"--with-colons", "--show-keys", zone.folder() / file_of("role@example.org")}), "uid:r:");
  for (const std::string& path : foreign) CHECK(path_exists(path));
  CHECK(slurp(zone.folder() / (top + "policy")) == "mailbox-only\n");
}

TEST_CASE("sync shows what it does to WKD files, and guards them like records") {
  Keyring keyring;
  const std::string key = keyring.generate("a@example.org"), before = keyring.exported(key);
  const std::string other = keyring.exported(keyring.generate("b@example.org"));
  keyring.revoke(key);
  const LiveZone zone(Software::knot);
  // With only SMIMEA records, the zone itself has no copy of a key.
  const Strings options{"--records", "smimea", "--wkd-root", zone.folder() / "www"},
      apply = options + Strings{"--apply"};
  CHECK_HAS(zone.sync(keyring.exported(key), options).err, "WKD: write ");
  CHECK(zone.sync(keyring.exported(key) + other, apply) == 0);
  CHECK_HAS(zone.sync(keyring.exported(key), apply).err, "nothing to send");
  const Run older = zone.sync(before, apply);
  CHECK(older == 3);
  CHECK_HAS(older.err, "is revoked");
  const Run pruning = zone.sync(other, apply + Strings{"--prune"});
  CHECK(pruning == 3);
  CHECK_HAS(pruning.err, "removes 2 of the zone's 4 WKD files");
}

TEST_CASE("a WKD keeps the keys that a run says nothing about") {
  Keyring keyring;
  const auto made = [&](const char* address) { return keyring.exported(keyring.generate(address)); };
  const std::string own = made("a@example.org"), below = made("b@sub.example.org"), broken = made("c@example.org");
  const std::string expired = keyring.exported(keyring.generate("Old <a@example.org>", "future-default", "1d"));
  const Folder root;
  const auto publish = [&](const char* zone, const std::string& input, const Strings& more = {}) {
    return certdir(Strings{"publish", "--zone", zone, "--wkd-root", root.path(), "-"} + more, input);
  };
  const auto file_of = [&](const char* layout, const char* address) {
    return root / fmt::format(".well-known/openpgpkey/{}hu/{}", layout, wkd_hash(EmailAddress::parse(address)));
  };
  CHECK(publish("example.org", own + expired + broken, {"--include-expired"}) == 0);
  const std::string both = slurp(file_of("", "a@example.org"));
  CHECK(publish("example.org", expired + broken) == 0);
  CHECK_HAS(publish("example.net", made("a@example.net")).err, "holds a key of another domain");
  CHECK(slurp(file_of("", "a@example.org")) == both);

  CHECK(publish("sub.example.org", below) == 0);
  const Folder input;
  CHECK(publish("example.org", own,
                {"--prune", "--keep-going", input.write("c.gpg", broken.substr(0, broken.size() - 20))}) == 0);
  CHECK(path_exists(file_of("", "c@example.org")));
  CHECK(publish("example.org", own, {"--prune"}) == 0);
  CHECK_FALSE(path_exists(file_of("", "c@example.org")));
  CHECK(path_exists(file_of("sub.example.org/", "b@sub.example.org")));
}

}  // namespace certdir::test::wkd_test
