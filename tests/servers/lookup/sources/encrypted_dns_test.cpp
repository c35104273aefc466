// Checks DNS over TLS and over HTTPS against BIND and Unbound, and URLs through a proxy.
#include <atomic>

#include "base/text.hpp"
#include "dns/client/query.hpp"
#include "tests/support/encrypted_dns.hpp"
#include "tests/support/mocks.hpp"

namespace certdir::test::encrypted_dns_test {
TEST_CASE("a batch with a 59 KB answer is validated here, over one connection") {
  const Hierarchy pki;
  std::string input =
      pki.pem() + pki.issuing.user("large@example.org", {"nsComment=" + std::string(59'000, 'x')}).pem();
  std::string list = "large@example.org\nnobody@example.org\n";
  for (int i = 0; i < 40; ++i) {
    input += pki.issuing.user(fmt::format("u{}@example.org", i)).pem();
    list += fmt::format("u{}@example.org\n", i);
  }
  const Zone zone = signed_zone(zone_of("example.org", published("example.org", input)));
  const Folder folder;
  for (const auto program : {EncryptedDns::Program::bind, EncryptedDns::Program::unbound}) {
    const EncryptedDns server(program, zone);
    for (const int port : {server.tls_port(), server.https_port()}) {
      std::atomic<int> connections = 0;
      const TcpMock counter([&](int client) {
        ++connections;
        forward(client, port);
      });
      const std::string url =
          port == server.tls_port() ? "tls://" + counter.address() : "https://" + counter.address() + "/dns-query";
      const Run result = certdir({"lookup", "--json", "--batch", "-", "--server", url, "--server-ca", server.ca_file(),
                                  "--trust-anchor", folder.write("ds", zone.ds), "--revocation", "require"},
                                 list);
      INFO(url, " ", result.json("/error"));
      CHECK(occurrences(result.out, R"("status":"accepted","dnssec":"secure")") == 41);
      CHECK(result.json("/status", 1) == "not-found");
      CHECK(connections == 1);
    }
  }
}

TEST_CASE("an encrypted server must prove its name, and clear text is never a fallback") {
  const EncryptedDns server(EncryptedDns::Program::bind, zone_of("example.org", ""));
  const Strings lookup{"lookup", "--dnssec", "off", "u@example.org", "--server"};
  const Folder folder;
  for (const std::string& url : server.urls()) {
    CHECK(run(Strings{"env", "SSL_CERT_FILE=" + server.ca_file(), "certdir"} + lookup + Strings{url}) == 1);
    for (const Strings& rest : {Strings{url}, Strings{url, "--server-ca", folder.write("other", Party::root().pem())},
                                Strings{replaced(url, "127.0.0.1", "localhost"), "--server-ca", server.ca_file()}}) {
      const Run result = certdir(lookup + rest);
      CHECK(result == 5);
      CHECK_HAS(result.err, "--server-ca");
    }
    CHECK(certdir(lookup + Strings{url, "--server", "127.0.0.1:1"}) == 2);
  }
  CHECK_HAS(certdir(lookup + Strings{server.urls()[1] + "x", "--server-ca", server.ca_file()}).err, "HTTP status 404");
}

TEST_CASE("a query for an encrypted server is padded to a multiple of 128 bytes") {
  for (std::size_t size = 1; size < 64; ++size) {
    const Name name = Name::parse(std::string(size, 'a') + "." + std::string(60, 'b'));
    const Bytes query = encode_query({name, RrType::cert}, {.is_padded = true});
    CHECK(query.size() % 128 == 0);
    CHECK(Message::decode(query).additional.size() == 1);
  }
}

TEST_CASE("the hosts of URLs and of their redirects are resolved by the encrypted server") {
  const Party ca = Party::root();
  const WebServer web("location = /old { return 302 http://new.example.org:$server_port/ca.crl; }");
  const Party gone = ca.user("u@example.org", {crl_point({replaced(web.url("old"), "127.0.0.1", "crl.example.org")})});
  web.put("ca.crl", ca.crl({{gone.certificate}}).pem());
  const EncryptedDns server(
      EncryptedDns::Program::bind,
      zone_of("example.org", "crl A 127.0.0.1\nnew A 127.0.0.1\n" + published("example.org", gone.pem())));
  const Folder folder;
  for (const std::string& url : server.urls()) {
    const Strings lookup{
        "lookup", "-v",          "--dnssec",       "off",          "--ca", folder.write("ca", ca.pem()), "--server",
        url,      "--server-ca", server.ca_file(), "u@example.org"};
    CHECK_HAS(certdir(lookup).err, "it leads to 127.0.0.1");
    const std::string report = certdir(lookup + Strings{"--allow-private-urls"}).err;
    CHECK_HAS(report, "revoked on");
    CHECK_HAS(report, "* new.example.org. A at " + url + ": NOERROR, 1 record (");
    CHECK_HAS(report, "/old: redirected (");
  }
}

TEST_CASE("--proxy is used for URLs, with as much of the address guard as it allows") {
  // The proxy and the web server share a namespace, where a public address can be a local one.
  const Party ca = Party::root();
  std::string input;
  std::vector<Certificate> revoked;
  for (const auto& [user, host] : {std::pair("public", "crl.example.org"),
                                   {"named", "intranet.example.org"},
                                   {"numeric", "2130706433"},
                                   {"bare", "intranet"},
                                   {"sent", "crl.example.org/in"}}) {
    revoked.push_back(
        ca.user(user + std::string("@example.org"), {crl_point({fmt::format("http://{}/ca.crl", host)})}).certificate);
    input += revoked.back().pem();
  }
  const Folder folder;
  folder.write(
      "zone",
      zone_of("example.org", "crl A 93.184.216.34\nintranet A 127.0.0.1\n" + published("example.org", input)).text);
  folder.write("ca.pem", ca.pem());
  folder.write("www/ca.crl", ca.crl({revoked}).pem());
  folder.write("proxy.conf", "Port 3128\nListen 127.0.0.1\nLogFile \"proxy.log\"\nLogLevel Connect\n");
  folder.write("nginx.conf", R"(daemon off; master_process off; user root; pid nginx.pid; events { }
      http { access_log off; client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp;
        scgi_temp_path tmp; server { listen 80; root www; location /in { return 302 http://127.0.0.1/ca.crl; } } })");
  const Run result = in_namespace(folder, R"sh(
      ip address add 93.184.216.34/32 dev lo
      nginx -e nginx.log -p "$PWD" -c nginx.conf & web=$!
      tinyproxy -d -c proxy.conf & proxy=$!
      trap 'kill $web $proxy' EXIT
      curl -fs --retry 20 --retry-delay 1 --retry-all-errors -x 127.0.0.1:3128 -o /dev/null http://127.0.0.1/ca.crl?ready
      look() { certdir lookup --dnssec off --ca ca.pem --revocation strict --json "$@"; }
      http_proxy=http://127.0.0.1:3128 look public@example.org
      no_proxy='*' look --proxy http://127.0.0.1:3128 {public,named,numeric,bare,sent}@example.org)sh");
  INFO(result);
  for (std::size_t line = 0; line < 6; ++line)
    CHECK_HAS(result.json("/results/0/reason", line), line < 2 ? "revoked on" : "--allow-private-urls");
  // The wait for the servers may take several requests.
  CHECK(occurrences(lines_without(slurp(folder / "proxy.log"), "?ready"), "GET http://") == 2);
}

}  // namespace certdir::test::encrypted_dns_test
