// Syncs and audits through the API of a real PowerDNS, and through that of a double of Cloudflare.
#include "base/encoding.hpp"
#include "base/files/file_lock.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::providers_test {
namespace {

constexpr const char* token = "s3cret/t0ken";

std::string users(const Party& ca, int count) {
  const PrivateKey key = new_key();
  std::string pem;
  for (int i = 0; i < count; ++i) pem += ca.issue({.subject = fmt::format("/CN=u{}@example.org", i), .key = key}).pem();
  return pem;
}

class Provider {
 public:
  Run sync(const std::string& input, const Strings& more = {"--apply"}) const {
    return certdir(Strings{"sync", "-"} + options() + more, input);
  }
  /// Plans the sync of `input`, and lets it go on only after `meanwhile`.
  Run sync_around(const std::string& input, const std::function<void()>& meanwhile) const {
    const Strings arguments = options("other-token");
    std::optional<Descriptor> lock = lock_path(arguments.back(), Deadline(Seconds(10)));
    Process process(Strings{program_folder() + "/certdir", "sync", "--apply", "-"} + arguments, input);
    CHECK(eventually([&] { return has_text(process.output().err, "plan: "); }));
    meanwhile();
    lock.reset();
    return process.wait();
  }
  std::size_t records() const { return occurrences(certdir(Strings{"audit", "--json"} + options()).out, "\"kind\""); }
  std::string url() const { return fmt::format("http://127.0.0.1:{}", port_); }
  Run audit() const { return certdir(Strings{"audit"} + options()); }
  void use_zone(std::string name) { zone_ = std::move(name); }
  std::string log() const { return process_.value().output().out; }

 protected:
  explicit Provider(std::string name) : name_(std::move(name)) {}
  void start(const Strings& command) { wait_for_port(process_.emplace(command), port_); }
  int port() const { return port_; }
  const Folder& folder() const { return folder_; }

 private:
  Strings options(const std::string& token_file = "token") const {
    return {"--zone",    zone_, "--provider",   name_,
            "--api-url", url(), "--token-file", folder_.write(token_file, token + std::string("\n"))};
  }

  std::string name_, zone_ = "example.org";
  Folder folder_;
  int port_ = free_port();
  std::optional<Process> process_;
};

class Cloudflare : public Provider {
 public:
  explicit Cloudflare(const std::string& fault = "none", int quota = 1000) : Provider("cloudflare") {
    start(
        {source_path("tests/support/cloudflare-double"), std::to_string(port()), token, std::to_string(quota), fault});
  }
};

class PowerDns : public Provider {
 public:
  PowerDns() : Provider("powerdns") {
    constexpr const char* script = R"sh(
        cd "$0"; usr=$(dirname "$(command -v pdns_server)")/..
        sqlite3 zones.db <"$usr/share/pdns-backend-sqlite3/schema/schema.sqlite3.sql"
        exec pdns_server --no-config --socket-dir=. --module-dir="$(echo "$usr"/lib/*-linux-*/pdns)" --launch=gsqlite3 \
          --gsqlite3-dnssec --zone-metadata-cache-ttl=0 --dnssec-key-cache-ttl=0 \
          --gsqlite3-database=zones.db --gsqlite3-pragma-synchronous=0 --security-poll-suffix= --local-address=127.0.0.1 \
          --local-port="$1" --api=yes --api-key="$3" --webserver-port="$2" --cache-ttl=0 --query-cache-ttl=0 \
          --negquery-cache-ttl=0 --zone-cache-refresh-interval=0 --resolver=127.0.0.1:1)sh";
    start({"bash", "-c", script, folder().path(), std::to_string(dns_port_), std::to_string(port()), token});
    request("POST", "", R"({"name": "example.org.", "kind": "Native", "nameservers": ["ns.invalid."], "rrsets": [
        {"name": "u0.example.org.", "type": "CERT", "ttl": 60, "records": [{"content": "2 0 0 AAAA", "disabled": true}]},
        {"name": "u0.example.org.", "type": "TXT", "ttl": 60, "records": [{"content": "\"kept\"", "disabled": false}]}]})");
  }

  std::string address() const { return fmt::format("127.0.0.1:{}", dns_port_); }
  std::string request(const std::string& method, const std::string& path, const std::string& body = "") const {
    return output_of({"curl", "-fs", "--noproxy", "*", "-X", method, "-H", fmt::format("X-API-Key: {}", token), "-d",
                      body, url() + "/api/v1/servers/localhost/zones" + path});
  }

  void sql(const std::string& statement) const {
    output_of({"sqlite3", "-cmd", ".timeout 5000", folder() / "zones.db", statement});
  }

  /// Writes a record straight to the database, as an import of a zone does.
  void store(const std::string& name, const std::string& type, const std::string& content) const {
    sql(
        fmt::format("INSERT INTO records (domain_id, name, type, content, ttl, disabled, auth) "
                    "SELECT id, '{}', '{}', '{}', 60, 0, 1 FROM domains",
                    name, type, content));
  }

 private:
  int dns_port_ = free_port();
};

/// Runs what must work alike at every provider.
void check_life_cycle(const Provider& host) {
  Keyring keyring;
  const std::string key = keyring.generate("a@example.org");
  keyring.gpg({"--quick-add-uid", key, "b@example.org"});
  const Party ca = Party::root();
  const std::string rest =
      ca.pem() + users(ca, 6) + ca.user("first.last@example.org").pem() + keyring.gpg({"--armor", "--export"});
  const std::string input = rest + ca.crl({{}, 5}).pem();
  const Strings options{"--apply", "--prune", "--also", "openpgpkey,smimea"};
  CHECK_HAS(host.sync(input, {}).out, "add u1.example.org.");
  CHECK(host.records() == 0);
  for (const Strings& more : {Strings{}, Strings{"--alias"}, Strings{"--alias", "--ttl", "120"}}) {
    const Run result = host.sync(input, options + more);
    CHECK(result == 0);
    CHECK_HAS(result.err, "cannot spell first\\.last.example.org.");
    CHECK_HAS(host.sync(input, options + more).err, "nothing to send");
  }
  CHECK(host.records() == 19);
  CHECK_HAS(host.sync(rest + ca.crl({{}, 4}).pem(), {"--apply", "--alias"}).err, "would lose the CRL 5");
  const std::string tagged = ca.user("a+b@example.org").pem();
  CHECK(host.sync(tagged) == 3);
  CHECK(host.sync(tagged, {"--apply", "--also", "smimea"}) == 0);
}

}  // namespace

TEST_CASE("a zone at PowerDNS is kept in step, and what belongs to others stays") {
  const PowerDns host;
  check_life_cycle(host);
  CHECK(certdir({"lookup", "--server", host.address(), "--dnssec", "off", "--trust", "none", "u0@example.org",
                 "b@example.org"}) == 0);
  CHECK_HAS(host.request("GET", "/example.org."), "kept");
  CHECK_HAS(host.request("GET", "/example.org."), "2 0 0 AAAA");
}

TEST_CASE("records at a name that PowerDNS's API cannot spell are left there, with a warning") {
  const PowerDns host;
  host.store("a+b.example.org", "CERT", "1 0 0 " + to_base64(Party::root().user("a+b@example.org").certificate.der()));
  const Run pruned = host.sync(users(Party::root(), 1), {"--apply", "--prune", "--force"});
  CHECK(pruned == 0);
  CHECK_HAS(pruned.err, "cannot spell a\\043b.example.org., so its old records stay");
  CHECK(host.records() == 2);
}

TEST_CASE("PowerDNS takes 10,000 certificates by its API, and its failing transfer is explained") {
  const PowerDns host;
  const std::string input = users(Party::root(), 10'000);
  CHECK(host.sync(input) == 0);
  CHECK(host.records() == 10'000);
  CHECK_HAS(host.sync(input).err, "nothing to send");

  const Party ca = Party::root();
  std::string large;
  for (int i = 0; i < 120; ++i)
    large += ca.user(fmt::format("a{}@example.org", i), {"nsComment=" + std::string(1500, 'x')}).pem();
  CHECK(host.sync(large) == 0);
  const Run transfer = certdir({"audit", "--zone", "example.org", "--server", host.address()});
  CHECK(transfer == 5);
  CHECK_HAS(transfer.err, "workaround-11804");
  CHECK_HAS(transfer.err, "--provider powerdns");
}

TEST_CASE("a zone at Cloudflare is kept in step") { check_life_cycle(Cloudflare()); }

TEST_CASE("Cloudflare's pages and rate limit are followed, and a run that is cut off is completed") {
  const std::string input = users(Party::root(), 250);
  CHECK(Cloudflare("throttle").sync(input) == 0);
  CHECK_HAS(Cloudflare("throttle").sync(input, {"--apply", "--timeout", "0.9"}).err, "HTTP 429");
  const Cloudflare host("cut");
  CHECK(host.sync(input) == 5);
  CHECK(host.sync(input) == 0);
  CHECK(host.records() == 250);
  const Cloudflare counted_host;
  CHECK(counted_host.sync(users(Party::root(), 900)) == 0);
  CHECK(occurrences(counted_host.log(), "&page=1\n") == 2);
  CHECK_HAS(Cloudflare("meddle").sync(input).err, "someone else changed u0.example.org.");
}

TEST_CASE("Cloudflare's limits are named before anything is sent, or met by URL") {
  const Party ca = Party::root();
  const auto sized = [&](std::size_t size) {
    return ca.user("u@example.org", {"nsComment=" + std::string(size, 'x')}).pem();
  };
  const Cloudflare host("none", 5);
  CHECK_HAS(host.sync(sized(4000)).err, "Cloudflare holds 4,096");
  CHECK_HAS(host.sync(sized(3000) + sized(3000)).err, "Cloudflare takes 8,192");
  CHECK_HAS(host.sync(users(ca, 5)).err, "limit for it is 5");
  CHECK(host.sync(users(ca, 1), {"--apply", "--ttl", "30"}) == 2);
  CHECK_LACKS(host.log(), "POST");
  const Folder web;
  CHECK(host.sync(sized(4000) + sized(3000) + sized(3000),
                  {"--apply", "--base-url", "http://pki.example.org/", "--web-root", web.path()}) == 0);
}

TEST_CASE("a hashed record that outgrows the host is not left stale, nor dropped where it alone serves the address") {
  const Cloudflare host;
  const Party ca = Party::root();
  const auto sized = [&](const char* address, std::size_t size) {
    return ca.user(address, {"nsComment=" + std::string(size, 'x')}).pem();
  };
  const Folder web;
  const Strings options{"--apply", "--also", "smimea", "--base-url", "http://127.0.0.1:1/", "--web-root", web.path()};
  CHECK(host.sync(sized("u@example.org", 1) + sized("a+b@example.org", 1), options) == 0);
  CHECK(host.records() == 3);
  CHECK(host.sync(sized("a+b@example.org", 5000), options + Strings{"--force"}) == 3);
  CHECK_HAS(host.sync(sized("u@example.org", 5000), options).err, "so the old ones are removed");
  CHECK(host.records() == 2);
}

TEST_CASE("PowerDNS takes a large SMIMEA record") {
  const PowerDns host;
  const std::string large = Party::root().user("large@example.org", {"nsComment=" + std::string(31'000, 'x')}).pem();
  CHECK(host.sync(large, {"--apply", "--records", "smimea"}) == 0);
  CHECK_HAS(host.sync(large, {"--apply", "--records", "smimea"}).err, "nothing to send");
}

TEST_CASE("what PowerDNS says of the zone is heeded, and so is the width of its column") {
  const PowerDns host;
  const Party ca = Party::root();
  const std::string input = users(ca, 1);
  CHECK_HAS(host.sync(ca.user("u@example.org", {"nsComment=" + std::string(48'000, 'x')}).pem()).err,
            "PowerDNS's API holds 47,988");
  CHECK_LACKS(host.sync(input, {}).err, "SOA-EDIT-API");
  for (const char* rule : {"", "OFF", "SOA-EDIT"}) {
    host.request("PUT", "/example.org.", fmt::format(R"({{"soa_edit_api": "{}", "dnssec": true}})", rule));
    CHECK_HAS(host.sync(input, {}).err, "SOA-EDIT-API");
  }
  CHECK_HAS(host.audit().err, "NSEC chain");
  host.request("PUT", "/example.org.", R"({"kind": "Slave"})");
  CHECK_HAS(host.sync(input).err, "as a secondary");
  host.request("PUT", "/example.org.", R"({"kind": "Native"})");
  host.store("example.org", "RRSIG", "SOA 13 2 60 20400101000000 20200101000000 1 example.org AAAA");
  CHECK_HAS(host.sync(input, {"--apply", "--force"}).err, "presigned");
  CHECK(host.records() == 0);
}

TEST_CASE("at Cloudflare the active zone is chosen, by either spelling, and an apex CNAME is no obstacle") {
  const Party ca = Party::root();
  const std::string input = users(ca, 1);
  const Run moved = Cloudflare("moved").sync(input);
  CHECK(moved == 0);
  CHECK_LACKS(moved.err, "warning");
  CHECK_HAS(Cloudflare("partial").sync(input).err, "partial");
  CHECK(Cloudflare("flattened").sync(ca.issue({"/CN=example.org"}).pem()) == 0);
  Cloudflare international("idn");
  international.use_zone("xn--bcher-kva.example.org");
  CHECK(international.sync(ca.user("u@xn--bcher-kva.example.org").pem()) == 0);
}

TEST_CASE("a record near Cloudflare's limit goes by URL as soon as its name and header do not fit") {
  const Party ca = Party::root();
  const Folder web;
  std::string input;
  for (std::size_t size = 3600; size < 3900; size += 10)
    input += ca.user(fmt::format("u{}@example.org", size), {"nsComment=" + std::string(size, 'x')}).pem();
  CHECK(Cloudflare().sync(input, {"--apply", "--base-url", "http://pki.example.org/", "--web-root", web.path()}) == 0);
  CHECK(files_below(web.path()).size() % 30 != 0);
}

TEST_CASE("the token stays out of messages, redirects and clear text") {
  const std::string input = users(Party::root(), 1);
  const Run denied = Cloudflare("echo").sync(input);
  CHECK(denied == 3);
  CHECK_LACKS(denied.err, token);
  const Run escaped = Cloudflare("escape").sync(input);
  CHECK_HAS(escaped.err, "Bearer ...");
  CHECK_LACKS(escaped.err, "t0ken");
  const Cloudflare redirecting("redirect");
  CHECK(redirecting.sync(input) == 3);
  CHECK_LACKS(redirecting.log(), "elsewhere");
  const Strings audit{"audit",    "--zone",    "example.org",         "--provider",
                      "powerdns", "--api-url", "http://pdns.invalid", "--token-file"};
  CHECK_HAS(certdir(audit + Strings{"-"}, token).err, "plain HTTP");
  CHECK_LACKS(certdir(audit + Strings{token}).err, token);
}

TEST_CASE("at a provider, a run notices a revocation that another has put at a name that it does not change") {
  Keyring keyring;
  const std::string key = keyring.generate("a@example.org"), early = keyring.gpg({"--armor", "--export"});
  keyring.gpg({"--quick-add-uid", key, "b@example.org"});
  const PowerDns host;
  CHECK(host.sync(early) == 0);
  CHECK(host.sync_around(keyring.exported(key),
                         [&] { CHECK(host.sync(early + keyring.revocation_certificate(key)) == 0); }) == 3);
  CHECK(host.records() == 1);
}

}  // namespace certdir::test::providers_test
