// Publishes from the folders that easy-rsa and openssl ca keep, and serves the CRL to nginx and OpenVPN.
#include <algorithm>

#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::real_folders_test {
namespace {

/// Runs certdir in `folder` without any capability, so that a file's mode applies even to root.
Run unprivileged(const Folder& folder, const Strings& arguments) {
  return run(Strings{"unshare", "--map-root-user", "setpriv", "--bounding-set=-all", "--inh-caps=-all", "env", "-C",
                     folder.path(), "certdir"} +
             arguments);
}

void easy_rsa(const Folder& folder, const std::string& command) {
  shell(folder, "/usr/share/easy-rsa/easyrsa --batch --use-algo=ec --curve=prime256v1 " + command + " 2>&1");
}

/// Prints what nginx and OpenVPN say to each client, when they check against fetched.crl.
constexpr const char* try_clients = R"sh(
  cat >nginx.conf <<END
daemon off; master_process off; user root; pid nginx.pid; events { }
http { access_log off; client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp;
  scgi_temp_path tmp; server { listen 127.0.0.1:443 ssl; ssl_certificate pki/issued/vpn.crt;
  ssl_certificate_key pki/private/vpn.key; ssl_client_certificate pki/ca.crt; ssl_verify_client on;
  ssl_crl fetched.crl; location / { return 200; } } }
END
  nginx -e nginx.log -p "$PWD" -c nginx.conf & web=$!
  trap 'kill $web $vpn $client 2>/dev/null' EXIT
  for user in alice bob; do
    echo "nginx $user $(curl -ks --retry 20 --retry-delay 1 --retry-connrefused -o /dev/null -w '%{http_code}' \
      --cert $user.crt --key $user.key https://127.0.0.1/)"
    common=(--dev null --ca pki/ca.crt --verb 3)
    : >vpn.log
    openvpn "${common[@]}" --tls-server --local 127.0.0.1 --dh none --cert pki/issued/vpn.crt \
      --key pki/private/vpn.key --crl-verify fetched.crl >>vpn.log & vpn=$!
    openvpn "${common[@]}" --tls-client --remote 127.0.0.1 --nobind --cert $user.crt --key $user.key >/dev/null & client=$!
    for _ in {1..300}; do
      verdict=$(grep -om1 'certificate revoked\|Peer Connection Initiated' vpn.log) && break
      sleep 0.1
    done
    echo "openvpn $user $verdict"
    kill $vpn $client; wait $vpn $client
  done
)sh";

}  // namespace

TEST_CASE("easy-rsa issues and revokes, sync publishes, and nginx and OpenVPN turn the client away") {
  const Folder folder;
  easy_rsa(folder, "init-pki");
  easy_rsa(folder, "--req-cn=Example build-ca nopass");
  easy_rsa(folder, "build-server-full vpn nopass");
  for (const char* user : {"alice", "bob"}) {
    easy_rsa(folder, fmt::format("--subject-alt-name=email:{0}@example.org build-client-full {0} nopass", user));
    shell(folder, fmt::format("cp pki/issued/{0}.crt pki/private/{0}.key .", user));
  }
  easy_rsa(folder, "gen-crl");
  const LiveZone zone(Software::knot);
  Strings sync = zone.sync_arguments() + Strings{"--apply", "--prune", "--skip-revoked", "--exclude", "private"};
  std::ranges::replace(sync, "-", "pki");
  CHECK(unprivileged(folder, sync) == 0);
  CHECK_HAS(zone.contents(), "bob.example.org.");

  easy_rsa(folder, "revoke bob");
  easy_rsa(folder, "gen-crl");
  shell(folder, "find pki/revoked -name '*.key' -exec chmod 0 {} +; chmod 0 pki/private");
  CHECK(unprivileged(folder, sync) == 0);
  CHECK_LACKS(zone.contents(), "bob.example.org.");
  CHECK_HAS(zone.contents(), "alice.example.org.");
  shell(folder, "chmod 700 pki/private");

  folder.write("zone", zone.contents());
  const std::string fetch =
      "certdir lookup --dnssec off --kind crl --ca pki/ca.crt --directory example.org -o fetched.crl CN=Example || "
      "exit\n";
  const Run result = in_namespace(folder, fetch + try_clients);
  INFO(result);
  CHECK(result.out ==
        "nginx alice 200\nopenvpn alice Peer Connection Initiated\nnginx bob 400\nopenvpn bob certificate revoked\n");
}

TEST_CASE("the folder of openssl ca is published as it lies, apart from what may not be read") {
  const Folder folder;
  folder.write("demoCA/index.txt", "");
  folder.write("demoCA/serial", "01\n");
  folder.write("demoCA/crlnumber", "01\n");
  shell(folder, R"sh(
      exec 2>&1; mkdir demoCA/{private,newcerts}; key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes)
      openssl req -x509 "${key[@]}" -subj /CN=CA -keyout demoCA/private/cakey.pem -out demoCA/cacert.pem
      for user in alice bob; do
        openssl req "${key[@]}" -subj "/CN=$user/emailAddress=$user@example.org" -keyout $user.key -out demoCA/$user.csr
        openssl ca -batch -policy policy_anything -in demoCA/$user.csr -out $user.pem
      done
      openssl ca -revoke bob.pem && openssl ca -gencrl -out demoCA/crl.pem
      openssl pkcs12 -export -in alice.pem -inkey alice.key -passout pass:secret -out demoCA/newcerts/alice.p12
      chmod 0 demoCA/private)sh");
  const Strings publish{"publish", "--zone", "example.org", "demoCA"};
  const Run stopped = unprivileged(folder, publish);
  CHECK(stopped == 2);
  CHECK_HAS(lines_with(stopped.err, "demoCA/private"), "--exclude");
  CHECK_HAS(lines_with(stopped.err, "alice.p12"), "--exclude");
  const std::string rest = unprivileged(folder, publish + Strings{"--keep-going"}).out;
  CHECK(occurrences(rest, " IN CERT ") == 4);
  for (const std::string& pattern :
       Strings{"private", "private/", "demoCA/private", "*/private/*", "./demoCA/priv*", folder / "demoCA/private"})
    CHECK(unprivileged(folder, publish + Strings{"--exclude", pattern, "--exclude", "*.p12"}).out == rest);
  const Run valid = unprivileged(folder, publish + Strings{"--keep-going", "--skip-revoked"});
  CHECK(valid.out == lines_without(lines_without(rest, "bob.example.org"), "bob@"));
  CHECK_HAS(valid.err, "left out 1 revoked certificate");
  shell(folder, "chmod 700 demoCA/private");
}

TEST_CASE("only a verified CRL leaves a certificate out") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const std::string forged = Party::root().crl({{user.certificate}}).pem();
  CHECK_HAS(published("example.org", ca.pem() + user.pem() + forged, {"--skip-revoked"}), "u.example.org.");
}

TEST_CASE("a zone that no end entity belongs to is pointed out, and names does not send a CA to --name") {
  const Party ca = Party::root();
  const Strings publish{"publish", "--quiet", "--zone", "example.com", "-"};
  CHECK_HAS(certdir(publish, ca.pem() + ca.user("u@example.org").pem()).err, "no end entity");
  CHECK(certdir(publish, ca.pem() + ca.crl().pem()).err.empty());
  CHECK_HAS(certdir({"names", "-"}, ca.pem()).err, "issuer index");
}

TEST_CASE("--keyring with an address takes the keys of exactly that address") {
  Keyring keyring;
  for (const char* id : {"ann@example.org", "Joann <joann@example.org>", "ann@example.org.example.org"})
    keyring.generate(id);
  const Strings publish{"env",      "GNUPGHOME=" + keyring.home(), "certdir", "publish", "--zone", "example.org",
                        "--keyring"};
  CHECK(occurrences(run(publish + Strings{"Ann@example.org"}).out, " IN CERT ") == 1);
  CHECK(run(publish + Strings{"nn@example.org"}) == 2);
  CHECK(occurrences(run(publish + Strings{"@example.org"}).out, " IN CERT ") == 3);
}

}  // namespace certdir::test::real_folders_test
