#include "tests/support/encrypted_dns.hpp"

#include "base/text.hpp"

namespace certdir::test {

EncryptedDns::EncryptedDns(Program program, const Zone& zone) {
  const Party ca = Party::root("/CN=Resolver CA"), server = ca.issue({"/CN=Resolver", {"subjectAltName=IP:127.0.0.1"}});
  folder_.write("ca.pem", ca.pem());
  folder_.write("server.pem", server.pem());
  folder_.write("server.key", server.key_pem());
  folder_.write("zone", zone.text);
  constexpr const char* bind = R"(tls own {{ key-file "{0}/server.key"; cert-file "{0}/server.pem"; }};
      options {{ directory "{0}"; pid-file none; session-keyfile none; recursion no; dnssec-validation no; notify no;
        listen-on port {1} tls own {{ 127.0.0.1; }}; listen-on port {2} tls own http default {{ 127.0.0.1; }};
        listen-on-v6 {{ none; }}; }};
      controls {{ }}; zone "{3}" {{ type primary; file "zone"; }};)";
  if (program == Program::unbound) origin_.emplace(Software::knot, std::vector{zone});
  constexpr const char* unbound = R"(server: directory: "{0}" chroot: "" username: "" pidfile: "" use-syslog: no
      interface: 127.0.0.1@{1} interface: 127.0.0.1@{2} tls-port: {1} https-port: {2} module-config: iterator
      tls-service-key: "{0}/server.key" tls-service-pem: "{0}/server.pem"
      do-not-query-localhost: no forward-zone: name: . forward-addr: 127.0.0.1@{4}
      )";
  const std::string config =
      folder_.write("conf", fmt::format(fmt::runtime(program == Program::bind ? bind : unbound), folder_.path(),
                                        tls_port_, https_port_, zone.name, origin_ ? origin_->port() : 0));
  process_.emplace(program == Program::bind ? Strings{"named", "-g", "-4", "-n", "1", "-c", config}
                                            : Strings{"unbound", "-d", "-c", config});
  wait_for_port(*process_, https_port_);
  // BIND loads its zones after it has begun to listen.
  const Strings dig{"dig", "-r", "+tls", "-p", std::to_string(tls_port_), "@127.0.0.1", zone.name, "SOA"};
  REQUIRE(eventually([&] { return program == Program::unbound || has_text(run(dig).out, "hostmaster"); }));
}

}  // namespace certdir::test
