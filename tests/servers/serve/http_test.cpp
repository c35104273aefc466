// Checks certdir serve's HTTP routes, its reuse of verdicts, and its signals.
#include <csignal>
#include <filesystem>
#include <future>
#include <thread>

#include "base/files/output_file.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/service.hpp"

namespace certdir::test::http_test {
namespace {

Strings options_for(const LiveZone& zone, const Strings& more) {
  return Strings{"--server", zone.server().address(), "--dnssec", "off"} + more;
}

Run post(const Service& service, const std::string& body) {
  return service.fetch("/v1/lookup", {"--data-binary", body});
}
Run get_key(const Service& service, const std::string& search) {
  return service.fetch("/pks/lookup?op=get&options=mr&search=" + search);
}

std::string listing_of(const Run& keys) {
  const Folder home;
  return output_of({"gpg", "--homedir", home.path(), "--no-autostart", "--with-colons", "--show-keys"}, keys.out);
}

}  // namespace

TEST_CASE("HKP gives one key for an address, and by fingerprint only what it has seen, even once that is revoked") {
  Keyring keyring;
  const std::string older = keyring.generate("A: <a+b@example.org>"), key = keyring.generate("A: <a+b@example.org>");
  const LiveZone zone(Software::knot);
  const Strings uncached{"--apply", "--ttl", "0", "--prune", "--force"};
  CHECK(zone.sync(keyring.gpg({"--export"}), uncached) == 0);
  const Strings options = options_for(zone, {"--trust", "none", "--state", zone.folder() / "state"});
  std::optional<Service> service(options);
  CHECK(get_key(*service, "0x" + key) == 404);
  for (const char* search : {"a+b@example.org", "a%20b%40example.org", "%3Ca%2Bb@example.org%3E"}) {
    const std::string listing = listing_of(get_key(*service, search));
    CHECK_HAS(listing, key);
    CHECK_LACKS(listing, older);
  }
  const Run index = service->fetch("/pks/lookup?op=index&options=mr&search=a+b@example.org");
  CHECK(index.out.starts_with("info:1:1\npub:" + key + ":22:"));
  CHECK_HAS(index.out, "\nuid:A%3A <a+b@example.org>:");
  CHECK(get_key(*service, "nobody@example.org") == 404);
  CHECK(get_key(*service, "a@elsewhere.invalid") == 503);
  CHECK(service->fetch("/pks/lookup?op=get&search=a@elsewhere.invalid", {"--user-agent", ""}) == 500);
  for (const std::string& pasted : {key, key.substr(24), key.substr(0, 4) + "+" + key.substr(4)})
    CHECK_HAS(listing_of(get_key(*service, pasted)), key);
  CHECK(get_key(*service, "0xZZ") == 400);
  CHECK(service->fetch("/pks/lookup?op=stats") == 501);

  const std::string subkey = to_upper(pgp_fingerprint(parse_key(keyring.exported(key)).subkeys.at(0).body).hex());
  CHECK_HAS(listing_of(get_key(*service, "0x" + key)), subkey);
  keyring.revoke(key);
  CHECK(zone.sync(keyring.exported(key), uncached) == 0);
  service.emplace(options);
  CHECK(get_key(*service, "a+b@example.org") == 404);
  for (const std::string& id : {key, key.substr(24), key.substr(32), subkey, subkey.substr(24)})
    CHECK_HAS(listing_of(get_key(*service, "0x" + id)), "pub:r:");
  CHECK(zone.sync(keyring.exported(older), uncached) == 0);
  CHECK_HAS(listing_of(get_key(*service, "0x" + key)), "pub:r:");
}

TEST_CASE("a key that was seen and not served is given by its fingerprint once it is revoked, and never before") {
  Keyring owner, holder;
  const std::string key = owner.generate("a@example.org");
  holder.gpg({"--import"}, owner.exported(key));
  const LiveZone zone(Software::knot);
  const Service service(options_for(zone, {}));
  const auto get_after_sync = [&] {
    CHECK(zone.sync(owner.exported(key), {"--apply", "--ttl", "0"}) == 0);
    return get_key(service, "0x" + key);
  };
  CHECK(get_after_sync() == 404);
  CHECK(get_key(service, "a@example.org") == 404);  // nothing vouches for it
  CHECK(get_after_sync() == 404);
  owner.gpg({"--quick-set-expire", key, "1d"});
  CHECK(get_after_sync() == 404);
  owner.revoke(key);
  holder.gpg({"--import"}, get_after_sync().out);
  CHECK_HAS(holder.listing(), "pub:r:");
}

TEST_CASE("the index flags a revoked user ID, and not its key") {
  Keyring owner;
  const std::string key = owner.generate("old@example.org");
  const LiveZone zone(Software::knot);
  const Service service(options_for(zone, {"--trust", "none"}));
  CHECK(zone.sync(owner.exported(key), {"--apply", "--ttl", "0"}) == 0);
  CHECK(get_key(service, "old@example.org") == 200);
  owner.gpg({"--quick-add-uid", key, "new@example.org"});
  owner.gpg({"--quick-revoke-uid", key, "old@example.org"});
  CHECK(zone.sync(owner.exported(key), {"--apply", "--ttl", "0"}) == 0);
  const Strings index = lines_of(service.fetch("/pks/lookup?op=index&search=0x" + key).out);
  CHECK(index.at(1).ends_with("::"));
  CHECK(index.at(2) == "uid:old@example.org:::r");
}

TEST_CASE("a key that binds another's key as its subkey is not given for that fingerprint") {
  Keyring keyring;
  const std::string claimant = keyring.generate("shop@example.org"), victim = keyring.generate("carol@example.org");
  const Strings grips =
      lines_of(lines_with(keyring.gpg({"--with-colons", "--with-keygrip", "--list-keys", victim}), "grp:"));
  const std::string created = fmt::format("{}!", to_unix(parse_key(keyring.exported(victim)).created()));
  // A subkey has the fingerprint of the key that it is made from if it is made at the same time. "A" is for
  // authentication.
  for (const auto& [grip, usage] : {std::pair(grips.at(0), "S\nA\nQ"), std::pair(grips.at(1), "Q")}) {
    keyring.gpg({"--faked-system-time", created, "--expert", "--command-fd", "0", "--edit-key", claimant},
                fmt::format("addkey\n13\n{}\n{}\n0\nsave\n", split(grip, ':').at(9), usage));
  }
  const std::string subkey =
      to_upper(pgp_fingerprint(parse_key(keyring.exported("<carol@example.org>")).subkeys.at(0).body).hex());
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(keyring.gpg({"--export"})) == 0);
  const Service service(options_for(zone, {"--trust", "none"}));
  const std::string claims = listing_of(get_key(service, "shop@example.org"));
  REQUIRE((has_text(claims, victim) && has_text(claims, subkey)));
  CHECK(get_key(service, "0x" + victim) == 404);
  CHECK(get_key(service, "carol@example.org") == 200);
  CHECK_LACKS(listing_of(get_key(service, "0x" + victim)), claimant);
  CHECK(get_key(service, "0x" + subkey) == 404);
}

TEST_CASE("a JSON lookup gives the line of a batch, is strict by default, and is counted without its address") {
  const Party root = Party::root();
  const LiveZone zone(Software::knot);
  const std::string dead_url = fmt::format("http://127.0.0.1:{}/crl", free_port());
  CHECK(zone.sync(root.user("u@example.org").pem() + root.user("v@example.org", {crl_point({dead_url})}).pem()) == 0);
  const Strings options =
      options_for(zone, {"--allow-private-urls", "--ca", zone.folder().write("root.pem", root.pem())});
  const Service service(options);
  for (const char* request : {R"({"identity": "u@example.org", "id": 1})",
                              R"({"identity": "u@example.org", "id": [2]})", "nobody@example.org"})
    CHECK(output_without_valid_until(post(service, request)) ==
          output_without_valid_until(certdir(Strings{"lookup", "--json", "--batch", "-"} + options, request)));
  CHECK(service.metric("cached_verdicts_total") == 1);
  CHECK(post(service, "v@example.org").json("/results/0/reason_code") == "revocation-unknown");
  CHECK(post(Service(options + Strings{"--revocation", "try"}), "v@example.org").json("/status") == "accepted");
  for (const char* wrong : {"", "{", R"({"identity": "u@example.org", "timeout": 61})"})
    CHECK(post(service, wrong) == 400);
  CHECK(post(service, std::string(17'000, 'x')) == 413);
  CHECK(service.fetch("/v1/lookup", {"-H", "Transfer-Encoding: chunked", "-d", std::string(90'000, 'x')}) == 413);
  CHECK(service.fetch("/v1/lookup") == 405);
  const std::string metrics = service.fetch("/metrics").out;
  CHECK_LACKS(metrics, "example.org");
  CHECK(run({"promtool", "check", "metrics"}, metrics) == 0);
}

TEST_CASE("a web page cannot use the service") {
  const Service service({"--server", "127.0.0.1:1", "--http-host", "keys.example.org"});
  for (const char* header : {"Host: rebound.example:11371", "Origin: null", "Referer: http://page.example/",
                             "Sec-Fetch-Site: cross-site", "User-Agent: Mozilla/5.0 Firefox/140.0"})
    CHECK(service.fetch("/healthz", {"-H", header}) == 403);
  for (const char* header : {"Host: localhost:11371", "Host: [::1]", "Host: keys.example.org"})
    CHECK(service.fetch("/healthz", {"-H", header}) == 200);
  CHECK(service.metric("web-page") == 5);
}

TEST_CASE("a verdict is not reused past its time, a change in the files or a stored revocation, and SIGHUP reloads") {
  const Party root = Party::root(), user = root.user("u@example.org"), other = root.user("v@example.org");
  const LiveZone zone(Software::knot);
  const Folder& folder = zone.folder();
  CHECK(zone.sync(root.crl().pem() + user.pem() + other.pem()) == 0);
  const Strings shared = options_for(zone, {"--state", folder / "state"});
  folder.write("root.pem", root.pem());
  Service service(shared + Strings{"--config", folder.write("conf", "ca = root.pem\n")});
  const auto status_of = [&](const char* address) { return post(service, address).json("/status"); };
  const auto warm_up = [&](const char* address) {
    for (int i = 0; i < 3; ++i) CHECK(status_of(address) == "accepted");
  };
  warm_up("u@example.org");
  folder.write("root.pem", Party::root().pem());
  CHECK(status_of("u@example.org") == "refused");
  folder.write("root.pem", "damaged");
  CHECK(status_of("u@example.org") == "error");
  CHECK(service.fetch("/healthz") == 503);
  folder.write("root.pem", root.pem());
  warm_up("u@example.org");
  const std::string revoking = folder.write("crl", root.crl({{user.certificate}, 2}).pem());
  CHECK(certdir(Strings{"lookup", "--ca", folder / "root.pem", "--crl", revoking, "v@example.org"} + shared) == 0);
  CHECK(status_of("u@example.org") == "refused");

  CHECK(zone.sync(root.user("w@example.org").pem(), {"--apply", "--ttl", "2"}) == 0);
  warm_up("w@example.org");
  zone.nsupdate("zone example.org\nupdate delete w.example.org CERT\nsend\n");
  CHECK(eventually([&] { return status_of("w@example.org") == "refused"; }));

  std::filesystem::rename(folder / "state", folder / "moved");
  CHECK(status_of("v@example.org") == "error");
  std::filesystem::rename(folder / "moved", folder / "state");
  folder.write("conf", "ca = missing.pem\n");
  service.process().signal(SIGHUP);
  CHECK(eventually([&] { return has_text(service.log(), "old settings stay"); }));
  warm_up("v@example.org");
  folder.write("conf", "ca = root.pem\ndnssec = off\nfingerprint = " + user.fingerprint() + "\n");
  service.process().signal(SIGHUP);
  CHECK(eventually([&] { return status_of("v@example.org") == "refused"; }));
}

TEST_CASE("SIGTERM lets the requests in flight finish, and then ends the service with 0") {
  const Party root = Party::root();
  const Served served(
      {zone_of("example.org", published("example.org", root.user("u@example.org").pem() + root.crl().pem()))});
  Service service(served.options() + served.ca(root));
  const Descriptor idle_ldap = connect_loopback(service.ldap_port()), idle_http = connect_loopback(service.http_port());
  served.server().signal(SIGSTOP);
  auto search = std::async([&] { return service.search({"(mail=u@example.org)"}); });
  auto lookup = std::async([&] { return post(service, "u@example.org"); });
  CHECK(eventually([&] { return service.metric("lookups_in_flight") == 2; }));
  service.process().signal(SIGTERM);
  CHECK(eventually([&] { return !connect_loopback(service.ldap_port()) && !connect_loopback(service.http_port()); }));
  served.server().signal(SIGCONT);
  CHECK(certificates_in(search.get()).size() == 1);
  CHECK(lookup.get().json("/status") == "accepted");
  CHECK(service.process().wait() == 0);
}

TEST_CASE("the packaged units are hardened") {
  for (const char* unit : {"certdir-serve.service", "certdir-gateway.service", "user/certdir-serve.service",
                           "user/certdir-refresh.service"}) {
    // An exposure below 5.0 is what systemd calls OK.
    CHECK(run({"systemd-analyze", "security", "--offline=true", "--threshold=49", source_path("packaging/") + unit}) ==
          0);
  }
}

TEST_CASE("a key that has left DNS is given by its fingerprint only to spread its revocation") {
  Keyring keyring;
  const std::string key = keyring.generate("a@example.org");
  keyring.revoke_subkey(key);
  const LiveZone zone(Software::knot);
  const Strings uncached{"--apply", "--ttl", "0"};
  CHECK(zone.sync(keyring.exported(key), uncached) == 0);
  const Service service(options_for(zone, {"--trust", "none", "--state", zone.folder() / "state"}));
  CHECK_HAS(listing_of(get_key(service, "a@example.org")), key);
  CHECK(zone.sync(keyring.exported(keyring.generate("New <a@example.org>")), uncached) == 0);
  CHECK(get_key(service, "0x" + key) == 404);

  const std::string revocation = keyring.gpg({"--dearmor"}, keyring.revocation_certificate(key));
  zone.nsupdate("zone example.org\nupdate add " + cert_line("a.example.org.", 3, as_bytes(revocation)) + "send\n");
  CHECK_HAS(listing_of(get_key(service, "0x" + key)), "pub:r:");
  // The main file alone has it, although the service has not closed the database.
  const std::string copy = zone.folder().write("copy.sqlite", slurp(zone.folder() / "state/state.sqlite"));
  CHECK(output_of({"sqlite3", copy, "SELECT count(*) FROM revocation_certificates"}) == "1\n");
}

}  // namespace certdir::test::http_test
