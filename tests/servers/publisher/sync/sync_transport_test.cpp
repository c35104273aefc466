#include <algorithm>
#include <atomic>

#include "base/text.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/update_relay.hpp"

namespace certdir::test::sync_transport_test {
namespace {

void strip_tsig(Bytes& wire) {
  wire.resize(Message::decode(wire).last_record_at);
  --wire[11];
}

std::string many_users() {
  static const Party ca = Party::root();
  std::string pem;
  for (int i = 0; i < 400; ++i) pem += ca.user(fmt::format("u{}@example.org", i)).pem();
  return pem;
}

/// A server in dnspython that transfers an empty zone in three messages, of which the middle one is unsigned, and
/// signs with a clock that is off by some seconds. With "badtime" it says that ours is.
constexpr const char* dnspython_server = R"(
import socket, struct, sys, time, dns.message, dns.rrset, dns.tsig
port, secret, skew, mode = int(sys.argv[1]), sys.argv[2], int(sys.argv[3]), sys.argv[4]
listener = socket.create_server(("127.0.0.1", port))
print("ready", flush=True)
peer = listener.accept()[0]
size = struct.unpack("!H", peer.recv(2))[0]
query = dns.message.from_wire(peer.recv(size, socket.MSG_WAITALL), keyring=dns.tsig.Key("update", secret))
real = time.time
time.time = lambda: real() + skew
soa = dns.rrset.from_text("example.org.", 1, "IN", "SOA", ". . 1 1 1 1 1")
context = None
for step, rrset in enumerate([soa, dns.rrset.from_text("example.org.", 1, "IN", "NS", "."), soa]):
    reply = dns.message.make_response(query, tsig_error=18 if mode == "badtime" else 0)
    reply.answer.append(rrset)
    if step == 1:
        reply.tsig = None
    wire = reply.to_wire(multi=True, tsig_ctx=context)
    if step == 1:
        context.update(wire)
    else:
        context = reply.tsig_ctx
    peer.sendall(struct.pack("!H", len(wire)) + wire)
)";

constexpr const char* verify_with_net_dns = R"(
use Net::DNS::SEC; use Net::DNS::ZoneFile; local $/; binmode STDIN;
my $wire = <STDIN>; my $packet = Net::DNS::Packet->new(\$wire);
$/ = "\n"; my ($key) = Net::DNS::ZoneFile->new($ARGV[0])->read;
print $packet->sigrr->verify($packet, $key) ? "verified" : "wrong";
)";

}  // namespace

TEST_CASE("each TSIG algorithm works with BIND's and Knot's key files") {
  for (const char* algorithm : {"hmac-sha256", "hmac-sha384", "hmac-sha512"}) {
    for (const Software software : primaries) {
      CHECK(LiveZone(software, "", {.algorithm = algorithm}).sync(slurp(sample("users/alice.pem"))) == 0);
    }
  }
}

TEST_CASE("each refusal names its likely cause, and never the secret") {
  const std::string input = slurp(sample("users/alice.pem"));
  for (const Software software : primaries) {
    const LiveZone zone(software);
    const std::string key = slurp(zone.key_file());
    const auto refused = [&](const Strings& arguments, int code) {
      const Run result = certdir(arguments, input);
      CHECK(result == code);
      CHECK_LACKS(result.err + result.out, zone.secret());
      return result.err;
    };
    const auto with_key = [&](const std::string& text, int code) {
      zone.folder().write("update.key", text);
      return refused(zone.sync_arguments(), code);
    };
    CHECK_HAS(refused({"sync", "--zone", "org", "--server", zone.server().address(), "--key", zone.key_file(), "-"}, 3),
              "NOTAUTH");
    CHECK_HAS(refused({"audit", "--zone", "example.org", "--server", zone.server().address()}, 3),
              software == Software::bind ? "REFUSED" : "NOTAUTH");
    CHECK_HAS(refused({"sync", "--zone", "org", "--server", zone.server().address(), "--key",
                       "hmac-sha256:update:" + zone.secret(), "-"},
                      2),
              "never a secret");
    CHECK_HAS(refused(zone.sync_arguments(fmt::format("127.0.0.1:{}", free_port())), 5), "cannot connect");
    CHECK_HAS(with_key(replaced(key, zone.secret(), "AAAA" + zone.secret()), 3), "BADSIG");
    // Most servers answer BADKEY, and Knot 3.4 a bare NOTAUTH. Either way, the message names the key.
    CHECK_HAS(with_key(replaced(key, "update", "other"), 3), "the TSIG key other");
    CHECK_HAS(with_key(replaced(key, "hmac-sha256", zone.secret()), 2), "algorithm");
    CHECK_HAS(with_key(zone.secret(), 2), "no key in it");
  }
}

TEST_CASE("a change by someone else between reading and writing is not overwritten") {
  const Party ca = Party::root();
  const auto user = [&](std::size_t padding) {
    return ca.user("u@example.org", {"nsComment=x" + std::string(padding, 'x')}).pem();
  };
  for (const Software software : primaries) {
    for (const auto& [exists, padding] : {std::pair(false, 0U), {true, 0}, {true, 50'000}}) {
      const LiveZone zone(software, exists ? published("example.org", user(padding)) : "");
      std::atomic<bool> meddled = false;
      const TcpMock mock = relay(
          zone,
          [&](Bytes& request) {
            if (is_update(request) && !meddled.exchange(true))
              zone.nsupdate("zone example.org\nupdate add u.example.org 3600 CERT 2 0 0 AQID\nsend\n");
            return true;
          },
          pass);
      const Run result = certdir(zone.sync_arguments(mock.address()) + Strings{"--apply"}, user(padding));
      CHECK(result == 3);
      CHECK_HAS(result.err, "someone else changed u.example.org.");
      CHECK_HAS(zone.contents(), "AQID");
    }
  }
}

TEST_CASE("a run that is cut off is completed by the next") {
  const LiveZone zone(Software::knot);
  const std::string input = many_users();
  std::atomic<int> updates = 0;
  const TcpMock mock = relay(
      zone, [&](Bytes& request) { return !is_update(request) || ++updates < 2; }, pass);
  CHECK(certdir(zone.sync_arguments(mock.address()) + Strings{"--apply"}, input) == 5);
  const std::size_t first = occurrences(zone.contents(), " IN CERT ");
  CHECK((first > 0 && first < 400));
  CHECK_HAS(zone.sync(input).err, fmt::format("{} names to add", 400 - first));
  CHECK_HAS(zone.sync(input).err, "nothing to send");
}

TEST_CASE("a changed, unsigned or cut-off reply is not believed, anywhere in a transfer") {
  const LiveZone zone(Software::bind, published("example.org", many_users()));
  const std::string input = slurp(sample("users/alice.pem"));
  const auto through = [&](const std::function<bool(Bytes&, int)>& change) {
    int position = 0;
    const TcpMock mock = relay(zone, pass, [&](Bytes& reply) { return change(reply, position++); });
    return certdir(zone.sync_arguments(mock.address()) + Strings{"--apply"}, input);
  };
  const auto flip_at = [](int wanted) {
    return [wanted](Bytes& reply, int position) {
      if (position == wanted) reply[Message::decode(reply).last_record_at - 1] ^= 1;
      return true;
    };
  };
  const auto strip_if = [](const std::function<bool(Bytes&, int)>& test) {
    return [test](Bytes& reply, int position) {
      if (test(reply, position)) strip_tsig(reply);
      return true;
    };
  };
  CHECK_HAS(through(flip_at(0)).err, "wrong TSIG signature");
  CHECK_HAS(through(flip_at(3)).err, "wrong TSIG signature");
  CHECK_HAS(through(strip_if([](Bytes&, int) { return true; })).err, "has no TSIG signature");
  CHECK_HAS(through(strip_if([](Bytes&, int position) { return position > 0; })).err, "ends without a TSIG signature");
  CHECK(through([](Bytes&, int position) { return position < 2; }) == 5);
  CHECK_LACKS(zone.contents(), "alice");
  CHECK_HAS(through(strip_if([](Bytes& reply, int) { return is_update(reply); })).err, "has no TSIG signature");
}

TEST_CASE("dnspython's transfer with an unsigned message is taken, unless its time is off") {
  const Folder folder;
  const std::string secret = "c2VjcmV0c2VjcmV0c2VjcmV0";
  const std::string key = folder.write("key", "hmac-sha256:update:" + secret);
  const auto audit = [&](const char* skew, const char* mode) {
    const std::string port = std::to_string(free_port());
    const Process server({"/usr/bin/python3", "-c", dnspython_server, port, secret, skew, mode});
    REQUIRE(eventually([&] { return has_text(server.output().out, "ready"); }));
    return certdir({"audit", "--zone", "example.org", "--server", "127.0.0.1:" + port, "--key", key});
  };
  CHECK(audit("0", "") == 0);
  CHECK_HAS(audit("-1000", "").err, "set both clocks");
  CHECK_HAS(audit("1000", "badtime").err, "BADTIME: the server's clock says");
}

TEST_CASE("Net::DNS::SEC verifies SIG(0) on the transfer and the update, and BIND's refusal is explained") {
  for (const char* algorithm : {"RSASHA256", "RSASHA512", "ECDSAP256SHA256", "ECDSAP384SHA384", "ED25519", "ED448"}) {
    INFO(std::string(algorithm));
    const Folder folder;
    const std::string stem =
        folder / std::string(trim(shell(
                     folder, fmt::format("dnssec-keygen -q -T KEY -n HOST -a {} Client.example.org", algorithm))));
    const NameServer server(Software::knot, {zone_of("example.org", "")});
    Strings requests;
    const TcpMock mock([&](int client) {
      for (Bytes request; !(request = receive_message(client)).empty();) {
        requests.emplace_back(as_text(request));
        Message bare = Message::decode(request);
        bare.additional.clear();
        bare.response = bare.opcode == Opcode::update;
        send_message(client, bare.response ? bare.encode() : exchange(server.port(), bare.encode()));
      }
    });
    const Strings sync{
        "sync", "--zone", "example.org", "--key", stem + ".private", "--apply", sample("users/alice.pem"), "--server"};
    CHECK(certdir(sync + Strings{mock.address()}) == 0);
    REQUIRE(requests.size() == 2);
    const Strings verify{"perl", "-e", verify_with_net_dns, stem + ".key"};
    for (const std::string& request : requests) CHECK(output_of(verify, request) == "verified");
    CHECK(output_of(verify, replaced(requests[1], "alice", "alicf")) == "wrong");
    if (std::string_view(algorithm) == "ED25519")
      CHECK_HAS(certdir(sync + Strings{LiveZone(Software::bind).server().address()}).err, "use a TSIG key");
  }
}

}  // namespace certdir::test::sync_transport_test
