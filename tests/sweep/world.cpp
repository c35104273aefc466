#include "tests/sweep/world.hpp"

#include <cstdlib>
#include <numeric>

#include "base/text.hpp"

namespace certdir::test {
namespace {

int port_of(const WebServer& server) { return std::stoi(server.url().substr(server.url().rfind(':') + 1)); }

const std::string accepted = "accepted good null", revoked = "refused revoked revoked", absent = "not-found";

}  // namespace

std::string verdict_of(const Run& run, std::size_t line) {
  if (run.json_size("/results", line) == 0) return run.json("/status", line);
  return fmt::format("{} {} {}", run.json("/status", line), run.json("/results/0/revocation", line),
                     run.json("/results/0/reason_code", line));
}

std::vector<std::size_t> sample_up_to(std::size_t last, std::size_t count) {
  const char* seed = std::getenv("CERTDIR_SWEEP_SEED");
  static std::mt19937 random(seed != nullptr ? std::stoul(seed) : 4398);
  std::vector<std::size_t> all(last);
  std::iota(all.begin(), all.end(), 1);
  if (last <= count || std::getenv("CERTDIR_SWEEP_ALL") != nullptr) return all;
  std::vector<std::size_t> chosen{1};
  std::sample(all.begin() + 1, all.end() - 1, std::back_inserter(chosen), count - 2, random);
  chosen.push_back(last);
  return chosen;
}

World::World()
    : web_proxy_(port_of(web_)),
      tls_([this](const HttpRequest& request) { return pass_on(request, web_proxy_.port()); },
           ca_.issue({"/CN=Web", {"subjectAltName=DNS:openpgpkey.example.org"}})),
      tls_proxy_(tls_.port(), 443) {
  require_own_network();
  folder_.write("ca.pem", ca_.pem());
  served_.emplace(publish_certificates() + publish_keys() +
                  fmt::format("openpgpkey.example.org. A 127.0.0.1\nldap.example.org. A 127.0.0.1\n"
                              "_ldap._tcp.example.org. SRV 0 0 {} ldap.example.org.\n",
                              ldap_proxy_port_));
  dns_proxy_.emplace(served_->server().port());
}

std::string World::publish_certificates() {
  const std::string web = "http://" + web_proxy_.address() + "/",
                    directory = fmt::format("ldap://127.0.0.1:{}/", ldap_proxy_port_);
  const Party dns_ca = Party::root("/CN=In DNS");
  folder_.write("anchors.pem", ca_.pem() + dns_ca.pem());
  const auto pair = [](const Party& issuer, const std::string& route, const Strings& extensions) {
    const Strings all = extensions + Strings{"keyUsage=digitalSignature,keyAgreement"};
    return std::vector{issuer.user("good-" + route + "@example.org", all),
                       issuer.user("revoked-" + route + "@example.org", all)};
  };
  const auto by_dns = pair(dns_ca, "dns", {}), by_url = pair(ca_, "url", {crl_point({web + "ca.crl"})}),
             by_ocsp = pair(ca_, "ocsp", {"authorityInfoAccess=OCSP;URI:http://" + ocsp_proxy_.address()}),
             by_ldap = pair(ca_, "ldap",
                            {crl_point({directory + "cn=ca%2Cdc=example%2Cdc=org?certificateRevocationList;binary"})});
  const Crl crl = ca_.crl({.revoked = {by_url[1].certificate, by_ldap[1].certificate}, .filler = 300});
  web_.put("ca.crl", as_text(crl.der()));

  ldap_.emplace(ldap_person("good-ldap@example.org", {by_ldap[0]}) +
                ldap_person("revoked-ldap@example.org", {by_ldap[1]}) +
                "dn: cn=ca,dc=example,dc=org\nobjectClass: cRLDistributionPoint\n" +
                ldap_binary("certificateRevocationList", crl.der()) + "\n");
  ldap_proxy_.emplace(ldap_->port(), ldap_proxy_port_);

  folder_.write(
      "index",
      fmt::format("V\t491231000000Z\t\t{}\tunknown\t/CN=a\nR\t491231000000Z\t200102030405Z\t{}\tunknown\t/CN=b\n",
                  by_ocsp[0].certificate.serial(), by_ocsp[1].certificate.serial()));
  ocsp_.emplace(Strings{"openssl", "ocsp", "-ignore_err", "-index", folder_ / "index", "-CA", folder_ / "ca.pem",
                        "-ndays", "1", "-rsigner", folder_.write("signer.pem", ca_.pem() + ca_.key_pem()), "-port",
                        std::to_string(ocsp_port_)});
  REQUIRE(eventually([this] { return has_text(output_of({"ss", "-ltn"}), fmt::format(":{} ", ocsp_port_)); }));

  std::string records =
      published("example.org", by_dns[0].pem() + by_dns[1].pem() + dns_ca.pem() +
                                   dns_ca.crl({{by_dns[1].certificate}}).pem() + by_ocsp[0].pem() + by_ocsp[1].pem());
  for (const std::string name : {"good-url", "revoked-url"}) {
    web_.put(name, as_text(by_url[name == "good-url" ? 0 : 1].certificate.der()));
    records += cert_line(name + ".example.org.", 4, as_bytes(web + name));
  }
  return records;
}

std::string World::publish_keys() {
  Keyring keyring;
  std::string records;
  for (const std::string state : {"good", "revoked"}) {
    for (const std::string route : {"dns", "url", "wkd"}) {
      const std::string name = fmt::format("{}-key-{}", state, route),
                        fingerprint = keyring.generate(name + "@example.org");
      if (state == "revoked") keyring.revoke(fingerprint);
      const std::string key = keyring.exported(fingerprint);
      if (route == "dns") records += published("example.org", key);
      if (route == "url") {
        web_.put(name, key);
        records += cert_line(name + ".example.org.", 6,
                             ByteWriter()
                                 .u8(20)
                                 .bytes(hex(fingerprint))
                                 .bytes(as_bytes("http://" + web_proxy_.address() + "/" + name))
                                 .take());
      }
      if (route == "wkd") {
        const std::string line =
            lines_of(lines_with(keyring.gpg({"--with-wkd-hash", "--list-keys", fingerprint}), "@example.org")).at(1);
        web_.put(".well-known/openpgpkey/example.org/hu/" + std::string(split(trim(line), '@')[0]), key);
      }
    }
  }
  return records;
}

Strings World::batch_options(const Scenario& scenario) const {
  return Strings{"--jobs", "1", "--allow-private-urls", "--server", dns_proxy_.value().address()} +
         served_.value().anchor_options() + scenario.options;
}

std::vector<Scenario> World::scenarios() {
  CuttingProxy *dns = &dns_proxy_.value(), *ldap = &ldap_proxy_.value();
  const Strings ca{"--ca", folder_ / "anchors.pem"}, ocsp = ca + Strings{"--ocsp"},
                                                     direct = ca + Strings{"--profile", "direct", "--ldap"};
  return {{"good-dns@example.org", ca, accepted, {dns}},
          {"revoked-dns@example.org", ca, revoked, {dns}},
          {"absent@example.org", {}, absent, {dns}},
          {"good-url@example.org", ca, accepted, {&web_proxy_}},
          {"revoked-url@example.org", ca, revoked, {&web_proxy_}},
          {"good-ocsp@example.org", ocsp, accepted, {&ocsp_proxy_}},
          {"revoked-ocsp@example.org", ocsp, revoked, {&ocsp_proxy_}},
          {"good-ldap@example.org", direct, accepted, {ldap}},
          {"revoked-ldap@example.org", direct, revoked, {ldap}},
          {"absent@example.org", direct, absent, {ldap}},
          {"good-key-dns@example.org", {}, accepted, {dns}},
          {"revoked-key-dns@example.org", {}, revoked, {dns}},
          // A URL without a hash could withhold a revocation.
          {"good-key-url@example.org", {}, "accepted unknown null", {&web_proxy_}},
          {"revoked-key-url@example.org", {}, revoked, {&web_proxy_}},
          {"good-key-wkd@example.org", {"--wkd"}, accepted, {&tls_proxy_, &web_proxy_}},
          {"revoked-key-wkd@example.org", {"--wkd"}, revoked, {&tls_proxy_, &web_proxy_}},
          {"absent@example.org", {"--wkd"}, absent, {&tls_proxy_, &web_proxy_}}};
}

GuardedZone::GuardedZone() {
  Keyring keyring;
  const std::string key = keyring.generate("key@example.org");
  const Party ca = Party::root(), user = ca.user("user@example.org");
  older_inputs = {keyring.exported(key), ca.pem() + user.pem() + ca.crl({.number = 1, .from_day = -2}).pem()};
  keyring.revoke(key);
  REQUIRE(zone.sync(keyring.gpg({"--armor", "--export"}) + ca.pem() + user.pem() +
                    ca.crl({{user.certificate}, 2}).pem()) == 0);
  contents = zone.contents();
}

}  // namespace certdir::test
