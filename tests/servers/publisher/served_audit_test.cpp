// Checks audit --served against real name servers, and the checks on lifetimes.
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::served_audit_test {
namespace {

std::string days_ahead(int days) { return format_time(system_time() + std::chrono::days(days)); }

/// Knot is the primary on 127.0.0.2, and the resolver. NSD on 127.0.0.3 copies the zone, and is told of no change.
constexpr const char* primary_and_secondary = R"sh(set -e
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
mkdir primary; cp example.zone primary/
cat >primary/conf <<END
server:
  rundir: $PWD/primary
  listen: 127.0.0.2@53
database:
  storage: $PWD/primary
key:
  - id: update
    algorithm: hmac-sha256
    secret: c2VjcmV0
acl:
  - id: update
    key: update
    action: [update, transfer]
  - id: transfer
    action: transfer
policy:
  - id: nsec3
    nsec3: on
zone:
  - domain: example.org
    file: $PWD/primary/example.zone
    acl: [update, transfer]
    dnssec-signing: on
    dnssec-policy: nsec3
END
cat >nsd.conf <<END
server:
  ip-address: 127.0.0.3
  username: ""
  zonesdir: "$PWD"
  pidfile: ""
  database: ""
  xfrdfile: ""
  xfrdir: "$PWD"
  zonelistfile: "zones"
remote-control:
  control-enable: no
zone:
  name: example.org
  request-xfr: AXFR 127.0.0.2 NOKEY
END
echo hmac-sha256:update:c2VjcmV0 >update.key
await() { until dig +short +tries=1 +time=1 "@$1" example.org DNSKEY | grep -q '^257 '; do sleep 0.05; done; }
knotd -c primary/conf >/dev/null 2>&1 &
await 127.0.0.2
dig @127.0.0.2 example.org DNSKEY | dnssec-dsfromkey -f - example.org >anchor
sync() { certdir sync --quiet --zone example.org --server 127.0.0.2 --key update.key "$@" >/dev/null; }
start_secondary() { nsd -d -c nsd.conf >/dev/null 2>&1 & secondary=$!; await 127.0.0.3; }
audit() {
  echo "$1: $(certdir audit --zone example.org --server 127.0.0.2 --served --resolver 127.0.0.2 --timeout 1 --json "${@:2}" |
    grep -o '"check":"[^"]*' | cut -d'"' -f4 | sort -u | xargs)"
}
)sh";

struct ServedZone {
  Run run_script(const std::string& script) const {
    folder.write("zone", zone_of("example.org", "").text);
    folder.write("example.zone",
                 "$TTL 60\n@ SOA ns1 hostmaster 1 259200 3600 604800 60\n@ NS ns1\n@ NS ns2\nns1 A 127.0.0.2\nns2 A "
                 "127.0.0.3\n");
    folder.write("first.pem",
                 root.pem() + root.user("alice@example.org").pem() + root.crl({.from_day = -9, .until_day = 90}).pem());
    return in_namespace(folder, primary_and_secondary + script);
  }

  Party root = Party::root();
  Folder folder;
};

}  // namespace

TEST_CASE_FIXTURE(ServedZone, "--served finds a secondary that lags, lacks TCP or is down") {
  folder.write("new.pem", root.pem() + root.crl({.number = 2, .from_day = -1, .until_day = 90}).pem());
  const Run result = run_script(R"sh(sync --apply first.pem
start_secondary
audit healthy --trust-anchor anchor
sync --check first.pem && ! sync --check new.pem 2>/dev/null && echo "check: right"
sync --apply new.pem
audit recent --trust-anchor anchor
audit overdue --trust-anchor anchor --at "$(date -u -d '+3 days' +%FT%TZ)"
kill $secondary; wait $secondary || true
while ss -Hlun | grep -q 127.0.0.3; do sleep 0.05; done
audit stopped --trust-anchor anchor
python3 -c 'import socket
ours, upstream = socket.socket(type=socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_DGRAM)
ours.bind(("127.0.0.3", 53))
while True:
    query, client = ours.recvfrom(9999)
    upstream.sendto(query, ("127.0.0.2", 53))
    ours.sendto(upstream.recv(9999), client)' &
await 127.0.0.3
audit udp --trust-anchor anchor
kill $!; wait $! || true
dig @127.0.0.2 example.org AXFR +onesoa +nosplit | awk '$4 ~ /^(SOA|NS|A|CERT)$/' >unsigned
sed -i 's/request-xfr.*/zonefile: unsigned/' nsd.conf
nsd -d -c nsd.conf >/dev/null 2>&1 &
until dig +short +tries=1 +time=1 @127.0.0.3 example.org NS | grep -q ^ns1; do sleep 0.05; done
audit unsigned --trust-anchor anchor)sh");
  INFO(result);
  CHECK(result.out ==
        "healthy: \ncheck: right\nrecent: lagging\noverdue: lagging superseded-crl\nstopped: server-down\nudp: "
        "no-tcp\nunsigned: bogus\n");
}

TEST_CASE_FIXTURE(ServedZone, "--served finds a server that lacks an alias, and one that only the parent lists") {
  folder.write("two.pem", root.issue({"/CN=b", {"subjectAltName=email:b1@example.org,email:b2@example.org"}}).pem());
  folder.write("org.zone",
               "$TTL 60\n@ SOA ns hostmaster 1 60 60 600 60\n@ NS ns\nns A 127.0.0.4\n"
               "example NS old.example\nold.example A 127.0.0.5\n");
  const Run result = run_script(R"sh(primary=$!
sync --apply --alias first.pem two.pem
dig @127.0.0.2 example.org AXFR +onesoa +nosplit | awk '$4 != "CNAME"' >without-alias
sed -i 's/request-xfr.*/zonefile: without-alias/' nsd.conf
start_secondary
audit alias --trust-anchor anchor
sed 's/127.0.0.3/127.0.0.4/; s/example.org/org/; s/without-alias/org.zone/' nsd.conf >parent.conf
nsd -d -c parent.conf >/dev/null 2>&1 &
printf '  - domain: org\n    file: %s/org.zone\n' "$PWD" >>primary/conf
kill -HUP $primary
for server in 127.0.0.2 127.0.0.4; do
  until dig +short +tries=1 +time=1 @$server org NS | grep -q ^ns.org; do sleep 0.05; done
done
audit parent --trust-anchor anchor)sh");
  INFO(result);
  CHECK(result.out == "alias: bogus differs\nparent: bogus differs server-down\n");
}

TEST_CASE_FIXTURE(ServedZone, "--served finds one server that signs with another key, or has one wrong signature") {
  const Run result = run_script(R"sh(sync --apply first.pem
dig @127.0.0.2 example.org AXFR +onesoa +nosplit >signed
awk '$4 ~ /^(SOA|NS|A|CERT)$/' signed >unsigned
ldns-signzone -n -f other-key unsigned "$(ldns-keygen -k -a ECDSAP256SHA256 example.org)"
awk '$1 ~ /^alice/ && $4 == "RRSIG" { $8 = 1 } 1' signed >one-signature
for file in signed other-key one-signature; do
  sed -i "s/request-xfr.*\|zonefile.*/zonefile: $file/" nsd.conf
  start_secondary
  audit $file --trust-anchor anchor
  kill $secondary; wait $secondary || true
  while ss -Hlun | grep -q 127.0.0.3; do sleep 0.05; done
done)sh");
  INFO(result);
  CHECK(result.out == "signed: \nother-key: bogus\none-signature: bogus\n");
}

TEST_CASE_FIXTURE(ServedZone, "--served takes two providers, and finds it if they lack each other's keys") {
  const Run result = run_script(R"sh(sync --apply first.pem
dig @127.0.0.2 example.org AXFR +onesoa +nosplit | awk '$4 ~ /^(SOA|NS|A|CERT)$/' >unsigned
kill $!; wait $! || true
await_no_server() { while ss -Hlun | grep -q '127.0.0.[23]:'; do sleep 0.05; done; }
for n in 2 3; do
  ksk[n]=$(ldns-keygen -k -a ECDSAP256SHA256 example.org) zsk[n]=$(ldns-keygen -a ECDSAP256SHA256 example.org)
done
cat ${ksk[2]}.ds ${ksk[3]}.ds >anchor
for keys in exchanged apart; do
  await_no_server
  for n in 2 3; do
    awk -v n=$n '$4 == "SOA" { $5 = "ns" n ".example.net."; $7 = n } 1' unsigned >own
    [ $keys = apart ] || cat ${zsk[5 - n]}.key >>own
    ldns-signzone -n -f signed$n own ${ksk[n]} ${zsk[n]}
    sed "s/127.0.0.3/127.0.0.$n/; s/request-xfr.*/zonefile: signed$n/" nsd.conf >$n.conf
    nsd -d -c $n.conf >/dev/null 2>&1 &
    servers[n]=$!
    await 127.0.0.$n
  done
  echo $keys: $(certdir audit --zone example.org --served --resolver 127.0.0.2 --trust-anchor anchor signed2 2>&1 |
    grep -o 'under the keys\|no parent zone\|[0-9] errors, [0-9] warnings')
  kill ${servers[@]}
done)sh");
  INFO(result);
  CHECK(result.out ==
        "exchanged: no parent zone 0 errors, 0 warnings\n"
        "apart: under the keys under the keys no parent zone 2 errors, 0 warnings\n");
}

TEST_CASE_FIXTURE(ServedZone,
                  "--served blames no server that this machine has no route to, and asks a parent over IPv6") {
  folder.write("org.zone",
               "$TTL 60\n@ SOA ns hostmaster 1 60 60 600 60\n@ NS ns\nns AAAA ::1\n"
               "example NS old.example\nold.example A 127.0.0.5\n");
  const Run result = run_script(R"sh(primary=$!
sync --apply first.pem
printf 'server 127.0.0.2\nupdate add ns1.example.org 60 A 192.0.2.1\nsend\n' | nsupdate -y "$(cat update.key)"
start_secondary
audit no-route --trust-anchor anchor
printf '  - domain: org\n    file: %s/org.zone\n' "$PWD" >>primary/conf
kill -HUP $primary
until dig +short +tries=1 +time=1 @127.0.0.2 org NS | grep -q ^ns.org; do sleep 0.05; done
certdir audit --zone example.org --server 127.0.0.2 --served --resolver 127.0.0.2 --trust-anchor anchor 2>&1 |
  grep -c 'that org. lists'
sed 's/127.0.0.3/::1/; s/example.org/org/; s/request-xfr.*/zonefile: org.zone/' nsd.conf >parent.conf
nsd -d -c parent.conf >/dev/null 2>&1 &
until dig +short +tries=1 +time=1 @::1 org NS | grep -q ^ns.org; do sleep 0.05; done
audit parent --trust-anchor anchor)sh");
  INFO(result);
  CHECK(result.out == "no-route: unchecked-server\n1\nparent: server-down unchecked-server\n");
}

TEST_CASE_FIXTURE(ServedZone, "a wildcard alias that leaves the zone is no fault, of a lagging server either") {
  folder.write("bob.pem", root.user("bob@example.org").pem());
  const Run result = run_script(
      R"sh(printf 'server 127.0.0.2\nzone example.org\nupdate add *.example.org 60 CNAME example.net\nsend\n' |
  nsupdate -y "$(cat update.key)"
sync --apply first.pem
start_secondary
audit healthy --trust-anchor anchor
sync --apply bob.pem
audit behind --trust-anchor anchor)sh");
  INFO(result);
  CHECK(result.out == "healthy: wildcard\nbehind: lagging wildcard\n");
}

TEST_CASE_FIXTURE(ServedZone, "--served finds a missing or wrong DS, and reads what the URLs give") {
  folder.write("other.ds", signed_zone(zone_of("example.net", "")).ds);
  folder.write("wrong.ds", signed_zone(zone_of("example.org", "")).ds);
  folder.write("short.pem", root.pem() + root.crl({.number = 2, .from_day = -1, .until_day = 2}).pem());
  const Run result = run_script(R"sh(mkdir www
python3 -m http.server -b 127.0.0.1 -d www 80 >/dev/null 2>&1 &
sync --apply --indirect --web-root www --base-url http://127.0.0.1/ short.pem
start_secondary
until curl -s http://127.0.0.1/ >/dev/null; do sleep 0.05; done
audit missing --allow-private-urls --trust-anchor other.ds
audit internal --allow-private-urls --unsigned-zone example.org
audit wrong --allow-private-urls --trust-anchor wrong.ds
audit private --trust-anchor anchor
audit later --allow-private-urls --trust-anchor anchor --at "$(date -u -d '+3 days' +%FT%TZ)"
certdir audit --zone example.org --server 127.0.0.2 --served --resolver 127.0.0.2 --trust-anchor anchor \
  --allow-private-urls --format prometheus | grep -c 'earliest_expiry.*kind="crl"\|^certdir_earliest_signature'
echo >>www/*.crl
sync --check --indirect --web-root www --base-url http://127.0.0.1/ short.pem 2>/dev/null || echo "check: $?"
audit changed --allow-private-urls --trust-anchor anchor)sh");
  INFO(result);
  CHECK(result.out ==
        "missing: no-ds\ninternal: \nwrong: bogus\nprivate: unfetched-crl url\nlater: stale\n2\ncheck: 1\nchanged: "
        "unfetched-crl "
        "url\n");
}

TEST_CASE_FIXTURE(ServedZone, "the services' commands run with the sample config, and the units are hardened") {
  std::string config = slurp(source_path("packaging/certdir.conf"));
  config = replaced(replaced(config, "192.0.2.53", "127.0.0.2"), "/var/lib/ca/pki", "first.pem");
  config += "resolver = 127.0.0.2\ntrust-anchor = anchor\n";
  folder.write("certdir.conf", config);
  folder.write("example.org.conf", replaced(config, "[sync]", "[sync]\nbackup = chosen.zone"));
  std::string script = "sync --apply first.pem; start_secondary; mkdir -p certdir/backups\n";
  for (const char* unit : {"certdir.service", "certdir@.service"}) {
    std::string text = slurp(source_path(std::string("packaging/") + unit));
    if (has_text(unit, "@")) text = replaced(text, "%i", "example.org");
    // Each service has a new certificate to publish, and so has a reason to write a backup.
    const std::string added = folder.write(std::string(unit) + ".pem", root.user("bob@example.org").pem());
    script += "cat " + added + " >>first.pem\n";
    script += replaced(replaced(lines_with(text, "Environment="), "Environment=", "export "), "%S", "$PWD");
    script += replaced(replaced(lines_with(text, "ExecStart="), "ExecStart=", ""), "/etc/certdir/", "");
    CHECK_HAS(
        lines_with(run({"systemd-analyze", "security", "--offline=yes", folder.write("scored.service", text)}).out,
                   "Overall"),
        " OK");
  }
  CHECK(run_script(script) == 0);
  CHECK(files_below(folder / "certdir/backups").size() == 1);
  CHECK_HAS(slurp(folder / "chosen.zone"), "bob");
}

TEST_CASE("signatures and certificates are measured against their own lifetimes") {
  const Party root = Party::root();
  const Party weekly = root.issue({"/CN=api", {"subjectAltName=DNS:api.example.org"}, -1, 7});
  const Folder folder;
  const std::string records = published("example.org", root.pem() + root.crl({.until_day = 200}).pem() + weekly.pem());
  // dnssec-signzone signs for 30 days.
  const std::string zone = folder.write("zone", signed_zone(zone_of("example.org", records)).text);
  const auto audit = [&](int days) {
    return certdir({"audit", "--zone", "example.org", "--json", "--at", days_ahead(days), zone}).out;
  };
  CHECK_LACKS(audit(1), "expiring");
  CHECK_HAS(audit(5), R"("check":"expiring")");
  CHECK_LACKS(audit(22), "signature-");
  CHECK_HAS(audit(29), "signature-expiring");
  CHECK_HAS(audit(32), "signature-expired");
}

TEST_CASE("under --format nagios, a usage error is UNKNOWN") {
  const Folder folder;
  for (const Strings& format : {Strings{"--format", "nagios"},
                                {"--format=nagios"},
                                {"--config", folder.write("conf", "[audit]\nformat = nagios\n")}}) {
    const Run result = certdir(Strings{"audit", "--no-such-option"} + format);
    CHECK(result == 3);
    CHECK(result.out.starts_with("CERTDIR UNKNOWN - "));
  }
}

}  // namespace certdir::test::served_audit_test
