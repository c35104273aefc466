// Checks the mail gateway and its samples: by LMTP, as a filter, and with real Postfix.
#include <sysexits.h>
#include <unistd.h>

#include <filesystem>

#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "mapping/owner_names.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::gateway_test {
namespace {

constexpr const char* mail_header =
    "From: sender@example.org\nTo: alice@example.org\nBcc: hidden@example.org\nX-Own: kept\n  and folded\n";
constexpr const char* mixed_content =
    "Content-Type: multipart/mixed; boundary=b\nContent-Transfer-Encoding: 8bit\n\n--b\nContent-Type: text/plain; "
    "charset=utf-8\nContent-Transfer-Encoding: 8bit\n\n"
    "The secret, grüße\n.a line with a dot\n--b\nContent-Type: application/pdf; name=a.pdf\nContent-Transfer-Encoding: "
    "base64\n\nAAEC\n--b--\n";

/// Python's own parser checks the structure, and prints the encrypted part of PGP/MIME.
constexpr const char* read_pgp_mime = R"(
import email, email.policy, sys
mail = email.message_from_binary_file(sys.stdin.buffer, policy=email.policy.strict)
assert (mail.get_content_type(), mail.get_param("protocol")) == ("multipart/encrypted", "application/pgp-encrypted")
version, data = mail.get_payload()
assert version.get_content_type() == "application/pgp-encrypted" and "Version: 1" in version.get_payload()
print(data.get_payload()))";

struct Correspondents {
  std::string decrypted_by_alice(const std::string& mail) const {
    return without_returns(output_of(
        {"openssl", "cms", "-decrypt", "-recip", folder.write("alice.pem", alice.pem() + alice.key_pem())}, mail));
  }
  std::string decrypted_by_carol(const std::string& mail) {
    return without_returns(carol.gpg({"--decrypt"}, output_of({"python3", "-c", read_pgp_mime}, mail)));
  }
  static std::string without_returns(std::string text) {
    std::erase(text, '\r');
    return text;
  }

  Party root = Party::root(), alice = root.user("alice@example.org"), bob = root.user("bob@example.org");
  Keyring carol;
  std::string carols_key = carol.generate("carol@example.org");
  Zone zone =
      signed_zone(zone_of("example.org", published("example.org", root.crl({{bob.certificate}}).pem() + alice.pem() +
                                                                      bob.pem() + carol.gpg({"--armor", "--export"}))));
  Folder folder;
};

/// Returns the one mail with this subject that was delivered to `recipient`, or an empty string.
std::string delivered_to(const Folder& folder, const std::string& recipient, const std::string& subject) {
  Strings found;
  for (const std::string& path : files_below(folder / "delivered")) {
    const std::string mail = slurp(path);
    if (has_text(mail, "X-Rcpt-Args: <" + recipient + ">") && has_text(mail, "Subject: " + subject + "\n"))
      found.push_back(mail);
  }
  CHECK(found.size() <= 1);
  return join(found, "");
}

}  // namespace

TEST_CASE_FIXTURE(Correspondents, "by LMTP, the gateway encrypts, passes, defers and bounces, and logs which") {
  const Party held = root.user("held@example.org"), late = Party::root("/CN=Late");
  const Strings signs{"keyUsage=digitalSignature"};
  carol.generate("both@example.org");
  carol.gpg({"--faked-system-time", "20200101T000000", "--passphrase", "", "--quick-gen-key", "lapsed@example.org",
             "ed25519", "sign", "never"});
  const std::string lapsed(
      split(lines_with(carol.gpg({"--with-colons", "-k", "<lapsed@example.org>"}), "fpr:"), ':').at(9));
  carol.gpg({"--faked-system-time", "20200102T000000", "--passphrase", "", "--quick-add-key", lapsed, "cv25519", "encr",
             "1d"});
  std::string input = root.crl({.revoked = {bob.certificate}, .held = {held.certificate}}).pem() + alice.pem() +
                      bob.pem() + held.pem() + root.user("both@example.org").pem() +
                      root.user("signer@example.org", signs).pem() + root.user("split@example.org", signs).pem() +
                      late.user("overdue@example.org").pem() + carol.gpg({"--armor", "--export"});
  for (const char* subject : {"/CN=x25519@example.org", "/CN=alice@example.org"})
    input += root.issue({.subject = subject, .from_day = -1, .key = new_key("X25519")}).pem();
  // OpenSSL cannot encrypt to the X25519 certificate. The other one starts tomorrow, so the mail must wait.
  input += root.issue({.subject = "/CN=soon@example.org", .key = new_key("X25519")}).pem() +
           root.issue({.subject = "/CN=soon@example.org", .from_day = 1}).pem();
  const Party expired_ca = root.issue_ca({.subject = "/CN=Expired", .from_day = -9, .until_day = -1});
  input += expired_ca.user("orphan@example.org").pem();
  const auto index_of = [](const Party& ca) {
    return issuer_index(ca.certificate.subject(), Name::parse("example.org")).text();
  };
  const Served served(published("example.org", input) +
                      published("example.org", root.user("split@example.org").pem(), {"--records", "smimea"}) +
                      cert_line(index_of(expired_ca), 1, expired_ca.certificate.der()) +
                      cert_line(index_of(late), 1, late.crl({.from_day = -9, .until_day = -1}).der()));
  const DnsMock dns(served.server().port(), [](Message& answer, Transport /*transport*/) {
    return !has_text(answer.questions.at(0).name.text(), "silent");
  });
  folder.write("domains.conf",
               "[secure.example.org]\nencrypt = required\n[plain.example.org]\nencrypt = "
               "never\n[broken.example.org]\nca = absent.pem\n");
  folder.write("sealed.asc", carol.gpg({"--armor", "--encrypt", "--recipient", carols_key}, "sealed"));
  folder.write("sealed.der", output_of({"openssl", "cms", "-encrypt", "-stream", "-outform", "DER",
                                        folder.write("alice.pem", alice.pem())},
                                       "sealed"));
  CHECK(run(Strings{source_path("tests/support/gateway-checks"), program_folder() + "/certdir-gateway", folder.path(),
                    "--server", dns.address()} +
            served.anchor_options() + served.ca(root) + served.ca(late)) == 0);
}

TEST_CASE_FIXTURE(Correspondents, "encrypt_mail.py writes mails that can be delivered") {
  const Served served({zone});
  const std::string mail = folder.write("mail", std::string(mail_header) + mixed_content);
  output_of(
      Strings{"python3", source_path("samples/encrypt_mail.py"), mail, "alice@example.org", "carol@example.org", "--"} +
      served.options());
  CHECK(decrypted_by_alice(slurp(mail + ".1.p7m")) == mixed_content);
  CHECK(decrypted_by_carol(slurp(mail + ".2.asc")) == mixed_content);
  CHECK(slurp(mail + ".1.p7m")
            .starts_with("From: sender@example.org\r\nTo: alice@example.org\r\nX-Own: kept\r\n  and "
                         "folded\r\nMIME-Version: 1.0\r\n"));
  for (const std::string& text :
       Strings{"PIN: hidden\n\ntext", "From a@example.org Mon\n" + std::string(mail_header) + "\ntext"}) {
    output_of(Strings{"python3", source_path("samples/encrypt_mail.py"), folder.write("mail", text),
                      "alice@example.org", "--"} +
              served.options());
    CHECK_LACKS(slurp(mail + ".1.p7m"), "hidden");
    CHECK_LACKS(decrypted_by_alice(slurp(mail + ".1.p7m")), "Bcc");
  }
}

TEST_CASE("no damage to a mail stops the gateway from reading it") {
  CHECK(run(python_environment() + Strings{source_path("tests/support/gateway-fuzzer"), "3"}) == 0);
}

TEST_CASE("the filter defers all mail while its must-encrypt list cannot be read") {
  const Folder folder;
  for (const std::string& list : {folder.write("list", "a.example.org, b.example.org\n"), folder / "missing"}) {
    const Run result = run(
        python_environment() + Strings{"python3", source_path("samples/postfix_filter.py"), "--sender", "",
                                       "--recipient", "x@example.org", "--must-encrypt", list, "--port",
                                       std::to_string(free_port()), "--", "--server", "127.0.0.1:1", "--dnssec", "off"},
        mail_header);
    CHECK(result == EX_TEMPFAIL);
    CHECK(result.out.starts_with("4.3.5 "));
    CHECK_HAS(result.out, has_text(list, "missing") ? "No such file" : "is not a domain");
  }
}

TEST_CASE_FIXTURE(Correspondents, "no other spelling, and no mere label, gets clear text past the must-encrypt list") {
  const Served served({zone});
  const std::string list = folder.write("list", "secure.example.org\nxn--mnchen-3ya.example.org\n");
  const auto outcome = [&](const std::string& recipient, const std::string& content) {
    const Run result =
        run(python_environment() +
                Strings{"python3", source_path("samples/postfix_filter.py"), "--sender", "", "--recipient", recipient,
                        "--must-encrypt", list, "--port", std::to_string(free_port()), "--"} +
                served.options(),
            mail_header + content);
    // Nothing listens on the port, so a refused connection shows that the filter has tried to pass the mail on.
    return has_text(result.out, "ConnectionRefusedError") ? "sent" : result.out.substr(0, 5);
  };
  for (const char* domain :
       {"\uff53ecure.example.org", "secure\u3002example.org", "se\u00adcure.example.org", "mu\u0308nchen.example.org"})
    CHECK(outcome(fmt::format("x@{}", domain), "\ntext") == "5.7.5");
  const std::string armor = carol.gpg({"--armor", "--encrypt", "--recipient", carols_key}, "secret");
  const std::string parts = "Content-Type: multipart/encrypted; boundary=b\n\n--b\n\nVersion: 1\n--b\n\n";
  for (const std::string& content : {"\n" + armor, parts + armor + "--b--\n",
                                     "\n" + replaced(armor, "MESSAGE-----\n\n", "MESSAGE-----\nComment:\n \n")})
    CHECK(outcome("x@secure.example.org", content) == "sent");
  for (const std::string& content : {parts + "text\n--b--\n", parts + armor + "--b\n\ntext\n--b--\n",
                                     "\n" + replaced(armor, "MESSAGE-----\n\n", "MESSAGE-----\ntext\n\n")})
    CHECK(outcome("x@secure.example.org", content) == "5.7.5");
  CHECK(outcome("x@xn--0.secure.example.org", "\ntext") == "5.7.5");
  const std::string binary = "Content-Transfer-Encoding: binary\n";
  for (const std::string& content : {"\n" + binary, binary + "\ntext\n"})
    CHECK(outcome("x@example.org", content) == "sent");
  CHECK(outcome("x@example.org", binary + "Content-Type: application/pdf\n\ndata\n") == "5.6.0");
}

TEST_CASE_FIXTURE(Correspondents,
                  "through Postfix, each recipient gets encrypted mail, clear text, a deferral or a bounce") {
  if (geteuid() != 0 && run({"sh", "-c", "sudo -n true"}) != 0 && skip_without("/the right to run sudo")) return;
  const Strings guide = code_blocks(source_path("docs/mail-gateway.md"), "conf");
  folder.write("main.cf", guide.at(0) + "message_size_limit = 100000\n");
  folder.write("master.cf", guide.at(1));
  folder.write("zone", zone.text);
  folder.write("anchor.ds", zone.ds);
  folder.write("root.pem", root.pem());
  folder.write("domains.conf", "[Secure.example.org]\nencrypt = required\n");
  folder.write("gateway.conf",
               slurp(source_path("packaging/gateway.conf")) + "domains = domains.conf\ntrust-anchor = anchor.ds\n");
  folder.write("aliases", "to-alice alice@example.org\nto-secure x@secure.example.org\n");
  folder.write("virtual", "virtual@example.org x@secure.example.org\n");
  folder.write("forward", "carol@example.org, x@secure.example.org\n");
  folder.write("transport", "direct.secure.example.org smtp:[127.0.0.1]:2525\n");
  const auto add_mail = [&](const std::string& subject, const std::string& content, const Strings& recipients) {
    folder.write("mail/" + subject, mail_header + ("Subject: " + subject + "\n") + content);
    folder.write("to/" + subject, join(recipients, "\n") + "\n");
  };
  const std::string own_files = folder.write("own.pem", alice.pem() + alice.key_pem());
  const std::string enveloped = output_of({"openssl", "cms", "-encrypt", "-aes256", own_files}, "already secret");
  add_mail("mixed", mixed_content,
           {"alice@example.org", "alice+tag@example.org", "carol@example.org", "hidden@example.org", "bob@example.org",
            "x@a.secure.example.org", "x@example.net"});
  add_mail("bare", "\nno MIME, grüße\n", {"carol@example.org"});
  add_mail("quoted", mixed_content, {R"("alice+a,b"@example.org)"});
  const std::string marked = "\nThe marked text\n";
  add_mail("alias", marked, {"to-alice@gateway.example.org", "user@gateway.example.org"});
  add_mail("routes", marked,
           {"to-secure@gateway.example.org", "virtual@example.org", "a%secure.example.org@gateway.example.org",
            "secure.example.org!b@gateway.example.org", R"("c@secure.example.org"@gateway.example.org)",
            "d%secure.example.org@[127.0.0.1]", "e@direct.secure.example.org"});
  // These two bounce, to a sender who has a certificate and to one who may get no clear text.
  for (const auto& [subject, sender] :
       {std::pair<std::string, std::string>("returned", "alice@example.org"), {"lost", "y@secure.example.org"}}) {
    add_mail(subject, marked, {"bob@example.org"});
    folder.write("from/" + subject, sender);
  }
  // Base64 takes this one past the size limit.
  add_mail("large", join(Strings(1200, std::string(70, 'x')), "\n").insert(0, "\n"), {"alice+large@example.org"});
  add_mail("enveloped", enveloped, {"carol@example.org", "x@secure.example.org"});
  add_mail("signed", output_of({"openssl", "cms", "-sign", "-nodetach", "-signer", own_files}, "only signed"),
           {"carol@example.org"});
  const Run result =
      run({source_path("tests/support/postfix-gateway"), source_path(""), program_folder(), folder.path()});
  REQUIRE(result == 0);
  const std::string log = slurp(folder / "log");
  INFO(log);

  for (const char* recipient : {"alice@example.org", "alice+tag@example.org"}) {
    const std::string mail = delivered_to(folder, recipient, "mixed");
    CHECK(decrypted_by_alice(mail).starts_with(mixed_content));
    CHECK_HAS(mail, "X-Own: kept\n  and folded\n");
    for (const char* secret : {"hidden@", "carol@", "The secret", "a.pdf"}) CHECK_LACKS(mail, secret);
  }
  CHECK(decrypted_by_carol(delivered_to(folder, "carol@example.org", "mixed")).starts_with(mixed_content));
  const std::string content = mixed_content;
  CHECK_HAS(delivered_to(folder, "hidden@example.org", "mixed"), content.substr(content.find("\n\n")));
  for (const auto& [recipient, status] : {std::pair<std::string, const char*>("bob@example.org", "status=bounced"),
                                          {"x@a.secure.example.org", "status=bounced"},
                                          {"x@example.net", "status=deferred"}}) {
    CHECK(delivered_to(folder, recipient, "mixed").empty());
    CHECK_HAS(lines_with(log, "to=<" + recipient + ">"), status);
  }
  CHECK_HAS(lines_with(log, "to=<bob@"), "revoked on");
  CHECK_HAS(decrypted_by_alice(delivered_to(folder, "alice@example.org", "alias")), "The marked text");
  CHECK_HAS(decrypted_by_carol(delivered_to(folder, "carol@example.org", "alias")), "The marked text");
  CHECK_HAS(decrypted_by_alice(delivered_to(folder, "alice@example.org", "Undelivered Mail Returned to Sender")),
            "has been revoked");
  for (const std::string& path : files_below(folder / "delivered")) CHECK_LACKS(slurp(path), "The marked text");
  for (const std::string local : {"a", "b", "c", "d", "y"})
    CHECK_HAS(lines_with(slurp(folder / "gateway.log"), "to=" + local + "@secure.example.org"), "action=bounce");
  CHECK_HAS(lines_with(log, "to=<e@direct"), "status=deferred");
  CHECK(decrypted_by_alice(delivered_to(folder, R"("alice+a,b"@example.org)", "quoted")).starts_with(mixed_content));
  CHECK_HAS(lines_with(lines_with(log, "to=<alice+large@"), "552"), "status=bounced");
  CHECK_HAS(decrypted_by_carol(delivered_to(folder, "carol@example.org", "bare")),
            "charset=utf-8\nContent-Transfer-Encoding: 8bit\n\nno MIME, grüße");
  for (const char* recipient : {"carol@example.org", "x@secure.example.org"})
    CHECK(decrypted_by_alice(delivered_to(folder, recipient, "enveloped")) == "already secret");
  CHECK_HAS(decrypted_by_carol(delivered_to(folder, "carol@example.org", "signed")), "signed-data");
}

}  // namespace certdir::test::gateway_test
