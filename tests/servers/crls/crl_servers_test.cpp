// Has nginx and OpenVPN, which know only the root, judge clients by the files that certdir crls keeps.
#include "tests/support/servers.hpp"

namespace certdir::test::crl_servers_test {
namespace {

/// Runs the job before and after the zone changes, and prints each time what the servers say to each client.
constexpr const char* script = R"sh(
  cat >nginx.conf <<END
daemon off; user root; pid nginx.pid; events { }
http { access_log off; client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp;
  scgi_temp_path tmp; server { listen 127.0.0.1:443 ssl; ssl_certificate server.pem; ssl_certificate_key server.pem;
  ssl_client_certificate root.pem; ssl_verify_client on; ssl_verify_depth 2; ssl_crl clients.crl;
  location / { return 200; } } }
END
  nginx=(nginx -e nginx.log -p "$PWD" -c nginx.conf)
  fetch() { certdir crls --quiet --ca root.pem --directory example.org --trust-anchor anchor "$@" || exit; }
  common=(--dev null --ca root.pem --verb 3)
  ask_openvpn() {
    : >vpn.log
    openvpn "${common[@]}" --tls-server --local 127.0.0.1 --dh none --cert server.pem --key server.pem \
      --crl-verify clients.crl >>vpn.log & vpn=$!
    openvpn "${common[@]}" --tls-client --remote 127.0.0.1 --nobind --cert $1.pem --key $1.pem >/dev/null & client=$!
    for _ in {1..300}; do
      verdict=$(grep -om1 'certificate revoked\|Peer Connection Initiated' vpn.log) && break
      sleep 0.1
    done
    kill $vpn $client; wait $vpn $client
  }
  try_clients() {
    for user in "$@"; do
      status=$(curl -ks --retry 20 --retry-delay 1 --retry-connrefused -o /dev/null -w '%{http_code}' --cert $user.pem https://127.0.0.1/)
      ask_openvpn $user
      echo "$user: $status, $verdict"
    done
  }
  trap 'kill $web $vpn $client 2>/dev/null' EXIT
  fetch -o clients.crl --from before.zone
  "${nginx[@]}" & web=$!
  try_clients ann bob cy
  worker=$(pgrep -P $web)
  fetch -o clients.crl --on-change "${nginx[*]} -s reload"
  while kill -0 $worker 2>/dev/null; do sleep 0.1; done
  try_clients ann bob cy
)sh";

}  // namespace

TEST_CASE("nginx and OpenVPN refuse a client whose intermediate was revoked, and one that its intermediate revoked") {
  const Party root = Party::root(), stolen = root.issue_ca({"/CN=Stolen"}), sound = root.issue_ca({"/CN=Sound"});
  const Party ann = stolen.user("ann@example.org"), bob = sound.user("bob@example.org"),
              cy = sound.user("cy@example.org");
  const Party server = root.issue({"/CN=Server"});
  const Folder folder;
  folder.write("root.pem", root.pem());
  folder.write("server.pem", server.pem() + server.key_pem());
  folder.write("ann.pem", ann.pem() + stolen.pem() + ann.key_pem());
  folder.write("bob.pem", bob.pem() + sound.pem() + bob.key_pem());
  folder.write("cy.pem", cy.pem() + sound.pem() + cy.key_pem());
  const auto zone_with = [&](const std::string& crls) {
    const std::string input = root.pem() + stolen.pem() + sound.pem() + stolen.crl().pem() + crls;
    return signed_zone(zone_of("example.org", published("example.org", input, {"--subordinates"})));
  };
  const Zone before = zone_with(root.crl().pem() + sound.crl().pem());
  const Zone after = zone_with(root.crl({{stolen.certificate}, 2}).pem() + sound.crl({{bob.certificate}, 2}).pem());
  folder.write("before.zone", before.text);
  folder.write("zone", after.text);
  folder.write("anchor", before.ds + "\n" + after.ds);

  const Run result = in_namespace(folder, script);
  INFO(result);
  const std::string admitted = "200, Peer Connection Initiated\n", refused = "400, certificate revoked\n";
  CHECK(result.out == fmt::format("ann: {0}bob: {0}cy: {0}ann: {1}bob: {1}cy: {0}", admitted, refused));
}

}  // namespace certdir::test::crl_servers_test
