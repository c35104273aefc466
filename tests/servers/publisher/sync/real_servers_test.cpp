// Checks how sync copes with the habits of BIND, Knot and NSD.
#include <atomic>

#include "base/text.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/mocks.hpp"

namespace certdir::test::real_servers_test {

TEST_CASE("a name becomes an alias under a key that may update only CERT and CNAME") {
  const std::string pem = Party::root().user("j.k@example.org").pem();
  for (const bool sign : {false, true}) {
    const LiveZone zone(Software::knot, "", {.sign = sign, .update_types = "CERT, CNAME"});
    CHECK(zone.sync(pem) == 0);
    CHECK(zone.sync(pem, {"--apply", "--alias"}) == 0);
    CHECK(occurrences(zone.contents(), "IN CNAME j.k.example.org.") == 1);
  }
}

TEST_CASE("a record that someone adds to a future alias is kept, and so is the certificate") {
  const std::string pem = Party::root().user("j.k@example.org").pem();
  for (const Software software : primaries) {
    const LiveZone zone(software);
    CHECK(zone.sync(pem) == 0);
    std::atomic<bool> has_interfered = false;
    const TcpMock proxy([&](int client) {
      for (Bytes query; !(query = receive_message(client)).empty();) {
        if (Message::decode(query).opcode == Opcode::update && !has_interfered.exchange(true))
          zone.nsupdate("zone example.org\nupdate add j\\.k.example.org 60 HINFO a b\nsend\n");
        send_message(client, exchange(zone.server().port(), query));
      }
    });
    CHECK(certdir(zone.sync_arguments(proxy.address()) + Strings{"--apply", "--alias"}, pem) == 3);
    CHECK_HAS(zone.contents(), "HINFO");
    CHECK(occurrences(zone.contents(), " IN CERT ") == 2);
  }
}

TEST_CASE("a TTL that BIND lowers is explained, in that run and in the next") {
  const LiveZone zone(Software::bind, "", {.sign = true});
  const std::string pem = Party::root().user("u@example.org").pem();
  CHECK_HAS(zone.sync(pem, {"--apply", "--ttl", "2d"}).err, "max-zone-ttl");
  CHECK_HAS(zone.sync(pem, {"--ttl", "2d"}).err, "max-zone-ttl");
  CHECK_LACKS(zone.sync(pem, {"--apply", "--ttl", "1d"}).err, "max-zone-ttl");
}

TEST_CASE("a signer that lags is named, and is worth a retry") {
  // One server stands for the signed zone, which has not yet seen the update that the other has taken.
  const Party ca = Party::root();
  const LiveZone unsigned_zone(Software::bind);
  const NameServer signed_zone(Software::bind, {zone_of("example.org", "")},
                               {.secret = unsigned_zone.secret(), .sign = true});
  CHECK(unsigned_zone.sync(ca.user("u@example.org").pem()) == 0);
  const TcpMock server([&](int client) {
    for (Bytes query; !(query = receive_message(client)).empty();) {
      const bool is_update = Message::decode(query).opcode == Opcode::update;
      send_message(client, exchange(is_update ? unsigned_zone.server().port() : signed_zone.port(), query));
    }
  });
  const Run result =
      certdir(unsigned_zone.sync_arguments(server.address()) + Strings{"--apply"}, ca.user("u@example.org").pem());
  CHECK(result == 5);
  CHECK_HAS(result.err, "inline signer lags");
}

TEST_CASE("NSD's unsigned NOTIMP is reported as such") {
  const Run result = LiveZone(Software::nsd).sync(Party::root().user("u@example.org").pem());
  CHECK(result == 3);
  CHECK_HAS(result.err, "NSD takes no dynamic updates");
}

TEST_CASE("a TSIG key may be the pair of files that ldns-keygen writes") {
  const Folder folder;
  const std::string stem = folder / std::string(trim(shell(folder, "ldns-keygen -a hmac-sha256 update")));
  const std::string secret(words(lines_with(slurp(stem + ".private"), "Key:")).at(1));
  const NameServer server(Software::bind, {zone_of("example.org", "")}, {.secret = secret});
  const Strings audit{"audit", "--zone", "example.org", "--server", server.address(), "--key"};
  CHECK(certdir(audit + Strings{stem + ".key"}) == 0);
  shell(folder, "rm K*.key");
  CHECK(certdir(audit + Strings{stem + ".private"}) == 0);
}

TEST_CASE("the warning about a wildcard names the host that loses its address") {
  const LiveZone zone(Software::knot, "* A 192.0.2.7\n");
  const Run synced = zone.sync(Party::root().user("jo.shop@example.org").pem());
  CHECK(zone.server().dig({"shop.example.org", "A"}).empty());
  CHECK_HAS(synced.err, " from shop.example.org.");
  CHECK_HAS(certdir({"audit", "--zone", "example.org", "-"}, zone.contents()).err, " from shop.example.org.");
}

}  // namespace certdir::test::real_servers_test
