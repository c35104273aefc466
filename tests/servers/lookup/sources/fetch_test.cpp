#include <sys/socket.h>

#include <array>

#include "base/text.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

// Under `--revocation try`, a CRL that cannot be fetched lets a certificate pass. Faults of our own must not.

namespace certdir::test::fetch_test {
namespace {

struct Fixture {
  Party root = Party::root();
  Folder folder;

  /// Writes a revoked certificate and its CRL, and returns the command that judges it.
  std::string revoked_at(const std::string& url) const {
    const Party user = root.user("u@example.org", {"crlDistributionPoints=URI:" + url});
    folder.write("root.pem", root.pem());
    folder.write("user.pem", user.pem());
    folder.write("list", root.crl({{user.certificate}}).pem());
    folder.write("zone", zone_of("example.org", "web A 127.0.0.1\n").text);
    return "certdir chain --server 127.0.0.1 --dnssec off --allow-private-urls --ca root.pem user.pem";
  }
};

}  // namespace

TEST_CASE_FIXTURE(Fixture, "the system's second resolver gets its turn when the first is silent") {
  const std::string chain = revoked_at("http://web.example.org/list");
  folder.write("serve.py",
               "import http.server as h, socket\ns = socket.socket(type=socket.SOCK_DGRAM)\ns.bind(('127.0.0.2', 53))\n"
               "w = h.socketserver.TCPServer(('127.0.0.1', 80), h.SimpleHTTPRequestHandler)\nopen('ready', "
               "'w')\nw.serve_forever()\n");
  const Run result =
      in_namespace(folder,
                   "/usr/bin/python3 serve.py & trap \"kill $!\" EXIT; until [ -e ready ]; do sleep 0.05; done;"
                   "printf 'nameserver 127.0.0.2\\nnameserver 127.0.0.1\\n' >resolv.conf;" +
                       chain);
  CHECK(result == 3);
  CHECK_HAS(result.err, "revoked on");
}

TEST_CASE_FIXTURE(Fixture, "a host that never answers costs a third of the time-out") {
  // Linux drops the connections that come while a listener's queue is full.
  const std::string chain = revoked_at("http://127.0.0.1/list") + " --timeout 6";
  folder.write(
      "stall.py",
      "import socket, subprocess, sys, time\ns = socket.create_server(('127.0.0.1', 80), backlog=0)\n"
      "c = socket.create_connection(('127.0.0.1', 80))\nstart = time.time()\n"
      "code = subprocess.run(sys.argv[1:], stdout=sys.stderr).returncode\nprint(code, int(time.time() - start))\n");
  CHECK(in_namespace(folder, "/usr/bin/python3 stall.py " + chain).out == "0 2\n");
}

TEST_CASE_FIXTURE(Fixture, "without libcurl a CRL's URL is a failure, and --version still works") {
  const std::string hide =
      "mount --bind /dev/null \"$(readlink -f \"$(/sbin/ldconfig -p | grep -m1 -o '/.*/libcurl.so.4')\")\";";
  const Run result = in_namespace(folder, hide + "certdir --version &&" + revoked_at("http://127.0.0.1/list"));
  CHECK(result == 5);
  CHECK_HAS(result.out, "libunbound");
  CHECK_HAS(result.err, "install the libcurl4 package");
}

TEST_CASE_FIXTURE(Fixture, "a body is read whatever encoding it claims, and a reply that is no HTTP is worth a retry") {
  const std::string plain = root.user("u@example.org").pem();
  const auto labelled = [](const std::string& encoding, const std::string& body) {
    return fmt::format("HTTP/1.1 200 OK\r\nContent-Encoding: {}\r\nContent-Length: {}\r\n\r\n", encoding, body.size()) +
           body;
  };
  const auto fetch = [](const std::string& reply) {
    const TcpMock web([&](int client) {
      std::array<char, 1024> request{};
      if (recv(client, request.data(), request.size(), 0) > 0) send_all(client, reply);
    });
    return Served(cert_line("u", 4, as_bytes("http://" + web.address())))
        .lookup({"--allow-private-urls", "--trust", "none", "u@example.org"});
  };
  CHECK(fetch(labelled("gzip", output_of({"gzip"}, plain))) == 0);
  for (const char* encoding : {"binary", "aws-chunked", "gzip"}) CHECK(fetch(labelled(encoding, plain)) == 0);
  CHECK(fetch("SSH-2.0-server\r\n\r\n") == 5);
}

}  // namespace certdir::test::fetch_test
