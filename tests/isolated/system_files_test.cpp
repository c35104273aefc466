// Checks lookups that depend on the system's own files, which each test replaces in its mount namespace.
#include <poll.h>

#include "tests/support/gateway.hpp"
#include "tests/support/servers.hpp"
#include "tests/support/system_file.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::system_files_test {

TEST_CASE("a bogus answer is blamed on the trust anchor only if that is at fault, and then its file is named") {
  const auto records = [](const std::string& address) {
    return published("example.org", Party::root().user(address).pem());
  };
  Zone org = signed_zone(zone_of("example.org", records("forged@example.org")));
  org.text = lines_without(org.text, " IN CERT ") + records("forged@example.org");
  const Zone net = zone_of("example.net", ""),
             root_text = {".", "$TTL 60\n. SOA ns.example.org. hostmaster. 1 60 60 600 60\n. NS ns.example.org.\n" +
                                   delegation(org) + delegation(signed_zone(net))};
  const Zone root = signed_zone(root_text);
  const Served served({org, net, root});
  const SystemFile root_key("/usr/share/dns/root.key", root.ds);
  const auto error_for = [&](const Strings& arguments) {
    const Run result = certdir(Strings{"lookup", "--server", served.server().address()} + arguments);
    CHECK(result == 4);
    return result.err;
  };
  for (const std::string& error : {error_for({"forged@example.org"}), error_for({"u@example.net"}),
                                   error_for(served.anchor_options() + Strings{"forged@example.org"})}) {
    CHECK_LACKS(error, "anchor");
    CHECK_LACKS(error, "root");
  }
  const std::string wrong = served.folder().write("wrong.ds", signed_zone(zone_of("example.org", "")).ds);
  CHECK_HAS(error_for({"--trust-anchor", wrong, "u@example.org"}), "--trust-anchor " + wrong);
  root_key.change(signed_zone(root_text).ds);
  CHECK_HAS(error_for({"u@example.org"}), "/usr/share/dns/root.key may be out of date");
}

TEST_CASE("an LDAP search sends nothing to the system's resolver") {
  const SystemFile hosts("/etc/hosts", ""), resolver("/etc/resolv.conf", "nameserver 127.0.0.1\n");
  const Served served(fmt::format("_ldap._tcp SRV 0 0 {} ldap\nldap A 127.0.0.1\n", free_port()));
  const Descriptor system_resolver = bind_loopback(Transport::udp, 53);
  REQUIRE(system_resolver);
  const Run result = served.lookup(served.ca(Party::root()) +
                                   Strings{"--profile", "direct", "--ldap", "--allow-private-urls", "u@example.org"});
  CHECK_HAS(result.out, "ldap.example.org");
  pollfd queries{system_resolver.get(), POLLIN, 0};
  CHECK(poll(&queries, 1, 0) == 0);
}

TEST_CASE("a running batch follows a server whose name has moved to another address") {
  const SystemFile hosts("/etc/hosts", "127.0.0.2 resolver.test\n");
  const Served served("");
  Gateway gateway(served.anchor_options() +
                  Strings{"--server", fmt::format("resolver.test:{}", served.server().port())});
  CHECK(gateway.ask("u@example.org").json("/status") == "error");
  hosts.change("127.0.0.1 resolver.test\n");
  CHECK(eventually([&] { return gateway.ask("u@example.org").json("/status") == "not-found"; }));
}

}  // namespace certdir::test::system_files_test
