#include "dns/client/servers.hpp"
#include "tests/support/test.hpp"

namespace certdir::test::servers_test {

TEST_CASE("resolv.conf is read as resolv.conf(5) describes") {
  const auto servers = [](const char* text) { return DnsServers::from_resolv_conf(text).text(); };
  CHECK(servers("") == "127.0.0.1:53");
  CHECK(servers(
            "nameserver dns.example\n# nameserver 192.0.2.9\n nameserver 192.0.2.8\nnameserver\t192.0.2.1 # ours\n") ==
        "192.0.2.1:53");
  CHECK(servers("nameserver 127.2\nnameserver fe80::1%lo\nnameserver ::1%gone0\nnameserver 192.0.2.4") ==
        "127.0.0.2:53, [fe80::1%lo]:53, [::1]:53");
  const DnsServers tuned = DnsServers::from_resolv_conf("options edns0 timeout:3 use-vc\n");
  CHECK(tuned.patience.count() == 3000);
  CHECK((tuned.list.at(0).protocol == DnsServer::Protocol::tcp));
}

TEST_CASE("--server takes scoped addresses, and the ports and paths of RFC 7858 and RFC 8484") {
  CHECK(DnsServer::parse("[fe80::1%lo]:54").at(0).name == "[fe80::1%lo]:54");
  CHECK(DnsServer::parse("tls://[::1]").at(0).endpoint.value().port == 853);
  CHECK(DnsServer::parse("tls://[::1]:54").at(0).tls_name == "::1");
  CHECK(DnsServer::parse("https://dns.example/q{?dns}").at(0).name == "https://dns.example/q");
  for (const char* text : {"http://dns.example/q", "tls://", "fe80::1%gone0", "192.0.2.1%lo"})
    CHECK(error_of([&] { DnsServer::parse(text); }) != "");
}

}  // namespace certdir::test::servers_test
