// Has real mail programs use certdir serve, with the settings that the guide gives.
#include <csignal>

#include "base/files/output_file.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/service.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::mail_programs_test {
namespace {

Strings guide_blocks(const std::string& language) {
  return code_blocks(source_path("docs/mail-programs.md"), language);
}

/// Alice has a certificate, Bob's is revoked, and Carol has an OpenPGP key. The service listens where it does by
/// default.
struct Office {
  Party rsa_user(const std::string& address) const {
    return pki.issuing.issue(
        {.subject = "/CN=" + address,
         .extensions = {"subjectAltName=email:" + address, "keyUsage=digitalSignature,keyEncipherment",
                        "extendedKeyUsage=emailProtection"},
         .key = new_key("RSA-2048")});
  }

  void publish_and_serve(const Strings& more = {}) {
    require_own_network();
    if (service) service->signal(SIGTERM);
    if (service) CHECK(service->wait() == 0);
    served.emplace(published(
        "example.org", pki.pem({bob.certificate}) + alice.pem() + bob.pem() + carol.gpg({"--armor", "--export"})));
    service.emplace(Strings{program_folder() + "/certdir", "serve", "--state", folder / "state"} + served->options() +
                    served->ca(pki.root) + more);
    wait_for_port(*service, 11371);
  }

  Hierarchy pki;
  Party alice = rsa_user("alice@example.org"), bob = rsa_user("bob@example.org");
  Keyring carol;
  std::string carols_key = carol.generate("Carol <carol+pgp@example.org>");
  Folder folder;
  std::optional<Served> served;
  std::optional<Process> service;
};

}  // namespace

TEST_CASE("Thunderbird encrypts to a certificate that only DNS holds, refuses a revoked one, and finds a key") {
  Office office;
  office.publish_and_serve();
  const Folder& folder = office.folder;
  const Party sender = office.rsa_user("sender@example.org");
  folder.write("prefs.js", guide_blocks("js").at(0));
  folder.write("root.der", as_text(office.pki.root.certificate.der()));
  folder.write("sender.pem", sender.pem() + sender.key_pem() + office.pki.issuing.pem());
  folder.write("alice.pem", office.alice.pem() + office.alice.key_pem());
  shell(folder, "openssl pkcs12 -export -in sender.pem -passout pass:password -out sender.p12");
  const Run result = run({source_path("tests/support/thunderbird"), folder.path(), "send=alice@example.org",
                          "send=bob@example.org", "key=carol+pgp@example.org"});
  INFO(result, office.service->output());
  CHECK(lines_of(result.out) == Strings{"alice@example.org queued", "bob@example.org no certificate",
                                        "carol+pgp@example.org " + office.carols_key});
  CHECK_HAS(shell(folder,
                  "find profile/Mail -name 'Unsent Messages' -o -name Outbox | xargs -d '\\n' sed 1d | openssl cms "
                  "-decrypt -recip alice.pem"),
            "Only the recipient can read this.");
}

TEST_CASE("Thunderbird lets a root that the guide has limited vouch only for its domain") {
  require_own_network();
  const Office office;
  const Folder& folder = office.folder;
  const Party sender = office.rsa_user("sender@example.org");
  std::string certificates = office.pki.pem();
  for (const char* address : {"ann@example.org", "sue@sub.example.org", "bea@other.org"})
    certificates += office.rsa_user(address).pem();
  const Served served({zone_of("org", published("org", certificates))});
  const Service service(served.options() + served.ca(office.pki.root));
  folder.write("prefs.js", replaced(guide_blocks("js").at(0), "3389", std::to_string(service.ldap_port())));
  folder.write("supplier-root.pem", office.pki.root.pem());
  folder.write("sender.pem", sender.pem() + sender.key_pem() + office.pki.issuing.pem());
  shell(folder, replaced(code_blocks(source_path("docs/partners.md"), "sh").at(1), "supplier.example", "example.org") +
                    "openssl x509 -in supplier-limited.pem -outform DER -out root.der\n"
                    "openssl pkcs12 -export -in sender.pem -passout pass:password -out sender.p12");
  REQUIRE_FALSE(certificates_in(service.search({"(mail=bea@other.org)"})).empty());
  const Run result = run({source_path("tests/support/thunderbird"), folder.path(), "send=ann@example.org",
                          "send=sue@sub.example.org", "send=bea@other.org"});
  INFO(result);
  CHECK(lines_of(result.out) ==
        Strings{"ann@example.org queued", "sue@sub.example.org queued", "bea@other.org no certificate"});
}

TEST_CASE("gpg locates a key and after a restart refreshes its revocation, and gpgsm finds a certificate") {
  Office office;
  office.publish_and_serve({"--prefix-search"});
  Keyring sender;
  const Strings settings = guide_blocks("conf");
  write_file(sender.home() + "/dirmngr.conf", settings.at(0) + "no-use-tor\n");
  write_file(sender.home() + "/gpg.conf", settings.at(1));
  CHECK(office.carol.gpg({"--decrypt"}, sender.gpg({"--encrypt", "-r", "<carol+pgp@example.org>"}, "Hello")) ==
        "Hello");
  for (const char* pattern : {"<alice@example.org>", "alice@example.org", "<bob@example.org>"}) {
    const Run found = run({"gpgsm", "--homedir", sender.home(), "--with-colons", "--list-external-keys", pattern});
    CHECK(has_text(found.out, "crt:") == has_text(pattern, "alice"));
  }
  office.carol.revoke(office.carols_key);
  office.publish_and_serve();
  sender.gpg({"--refresh-keys"});
  CHECK_HAS(sender.listing(), "pub:r:");
}

TEST_CASE("beyond loopback, only the networks of --allow are served") {
  require_own_network();
  const Strings options{"--server", "127.0.0.1:1",        "--listen", "ldap://0.0.0.0:4389",
                        "--listen", "http://0.0.0.0:4380"};
  CHECK(certdir(Strings{"serve"} + options) == 2);
  Service service(options + Strings{"--allow", "192.0.2.0/25"});
  for (const auto& [address, is_allowed] : {std::pair<std::string, bool>("192.0.2.1", true), {"192.0.2.129", false}}) {
    output_of({"ip", "address", "add", address, "dev", "lo"});
    CHECK((run({"curl", "-fs", "--noproxy", "*", "http://" + address + ":4380/healthz"}) == 0) == is_allowed);
    CHECK((run({"ldapsearch", "-x", "-H", "ldap://" + address + ":4389", "-s", "base", "-b", ""}) == 0) == is_allowed);
  }
  CHECK(occurrences(service.log(), "--allow does not cover") == 2);
}

TEST_CASE("the guide's nginx puts TLS in front of both protocols") {
  Office office;
  office.publish_and_serve();
  const Folder& folder = office.folder;
  output_of({"ip", "address", "add", "192.0.2.10", "dev", "lo"});
  const Party server = office.pki.root.issue({"/CN=Directory", {"subjectAltName=IP:192.0.2.10"}});
  folder.write("directory.pem", server.pem());
  folder.write("directory.key", server.key_pem());
  const std::string root = folder.write("root.pem", office.pki.root.pem());
  const std::string start = fmt::format(
      "load_module {}/servers/usr/lib/nginx/modules/ngx_stream_module.so; daemon off; master_process off; pid "
      "nginx.pid; events {{}}\n",
      program_folder());
  std::string own_paths = "http { access_log off;";
  for (const char* kind : {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"})
    own_paths += fmt::format(" {}_temp_path temp;", kind);
  const std::string config =
      start + replaced(replaced(guide_blocks("nginx").at(0), "/etc/nginx", folder.path()), "http {", own_paths);
  Process nginx(
      {"nginx", "-e", "stderr", "-p", folder.path(), "-g", "user root;", "-c", folder.write("nginx.conf", config)});
  wait_for_port(nginx, 636);
  CHECK_HAS(output_of({"env", "LDAPTLS_CACERT=" + root, "ldapsearch", "-x", "-H", "ldaps://192.0.2.10",
                       "(mail=alice@example.org)"}),
            "userCertificate;binary");
  const Strings curl{"curl", "-fs", "--noproxy", "*", "--cacert", root};
  CHECK_HAS(output_of(curl + Strings{"https://192.0.2.10/pks/lookup?op=index&search=carol+pgp@example.org"}),
            office.carols_key);
  CHECK(run(curl + Strings{"--interface", "127.0.0.1",
                           "https://192.0.2.10/pks/lookup?op=index&search=carol+pgp@example.org"}) != 0);
  office.service.reset();
  CHECK(run(curl + Strings{"-w", "%{http_code}", "https://192.0.2.10/pks/lookup?op=index&search=a@example.org"}).out ==
        "500");
}

}  // namespace certdir::test::mail_programs_test
