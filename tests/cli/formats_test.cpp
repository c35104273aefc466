#include <filesystem>

#include "base/text.hpp"
#include "tests/support/authority.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/saved_as.hpp"
#include "tests/support/zones.hpp"

namespace certdir::test::formats_test {
namespace {

/// A user's certificate and key, and a CRL, for the openssl program to convert.
struct Files {
  Files() {
    folder.write("c.pem", user.pem());
    folder.write("k.pem", user.key_pem());
    folder.write("l.pem", ca.crl().pem());
  }
  /// The file's name says nothing of its format.
  Run publish(const std::string& script, const Strings& options = {}) const {
    return certdir(Strings{"publish", "--zone", "example.org", folder.write("input.txt", shell(folder, script))} +
                   options);
  }

  Party ca = Party::root();
  Party user = ca.user("u@example.org");
  Folder folder;
};

}  // namespace

TEST_CASE_FIXTURE(Files, "a certificate gives the same records in every format") {
  const std::string clean = published("example.org", user.pem());
  const std::string pkcs12 = "openssl pkcs12 -export -in c.pem -inkey k.pem ";
  for (const std::string& script :
       Strings{"openssl x509 -in c.pem -outform DER", "openssl x509 -in c.pem -outform DER | base64",
               "openssl x509 -in c.pem -outform DER | base64 -w0", "openssl x509 -in c.pem -text",
               "openssl x509 -in c.pem -trustout -addtrust emailProtection -setalias mine",
               "openssl crl2pkcs7 -nocrl -certfile c.pem", "openssl crl2pkcs7 -nocrl -certfile c.pem -outform DER",
               pkcs12 + "-passout pass:", pkcs12 + "-passout pass: -legacy", pkcs12 + "-passout pass: | base64",
               pkcs12 + "-passout pass: | openssl pkcs12 -passin pass: -nokeys", "cat c.pem c.pem",
               "printf %s \"$(cat c.pem)\" \"$(cat c.pem)\"", "tr '\\n' ' ' <c.pem", "cat k.pem c.pem"}) {
    INFO(script);
    CHECK(publish(script).out == clean);
  }
  CHECK_HAS(publish("cat c.pem k.pem").err, "also holds a private key");

  for (const char* ciphers : {"", "-legacy"}) {
    const std::string script = pkcs12 + "-passout pass:s3cret " + ciphers;
    CHECK_HAS(publish(script).err, "--password-file");
    for (const std::string& password : {std::string("s3cret\r\n"), in_utf16("s3cret\n")})
      CHECK(publish(script, {"--password-file", folder.write("password", password)}).out == clean);
  }
}

TEST_CASE_FIXTURE(Files, "the password of a PKCS#12 file is blamed only when it is wrong") {
  const std::string pkcs12 = "openssl pkcs12 -export -in c.pem -inkey k.pem -passout pass:s3cret ";
  const Strings right{"--password-file", folder.write("right", "s3cret")};
  CHECK_HAS(publish(pkcs12, {"--password-file", folder.write("wrong", "secret")}).err, "check --password-file");
  // OpenSSL 3.0 does not open a file without a MAC, and later versions do.
  const Run without_mac = publish(pkcs12 + "-nomac -certpbe aes-256-cbc", right);
  CHECK((has_text(without_mac.err, "it has no MAC") || without_mac.out == published("example.org", user.pem())));
  const std::string old = folder.write("old", shell(folder, pkcs12 + "-legacy"));
  CHECK_HAS(run(Strings{"env", "OPENSSL_MODULES=/nonexistent", "certdir", "names", old} + right).err,
            "openssl pkcs12 -nokeys");
}

TEST_CASE_FIXTURE(Files, "a CRL gives the same records in every format") {
  const std::string clean = publish("cat l.pem").out;
  CHECK_HAS(clean, "._ca.example.org.");
  for (const char* script : {"openssl crl -in l.pem -outform DER", "openssl crl -in l.pem -outform DER | base64",
                             "openssl crl -in l.pem -text", "openssl crl2pkcs7 -in l.pem -outform DER"}) {
    CHECK(publish(script).out == clean);
  }
}

TEST_CASE("PEM and armor give the same records however they were saved") {
  for (const char* name : {"users/alice.pem", "ca/issuing.crl", "openpgp/carol.asc"}) {
    const std::string text = slurp(sample(name));
    const std::string clean = published("example.org", text);
    for (const auto& saved : saved_in_every_way(text)) {
      INFO(std::string(name), ", ", saved.first);
      CHECK(published("example.org", saved.second) == clean);
    }
    for (const char* separator : {" ", "\n\xC2\xA0"})
      CHECK(published("example.org", replaced(text, "\n", separator)) == clean);
  }
}

TEST_CASE("zones, archives and anchors read the same however they were saved") {
  const Folder folder;
  const Zone zone = signed_zone(zone_of("example.org", published("example.org", slurp(sample("users/alice.pem")))));
  const std::string archive = fmt::format("$DATE {}\n{}", format_compact_time(system_time()), zone.text);
  const auto same_every_way = [](const std::string& text, const Strings& command) {
    const Run clean = certdir(command, text);
    REQUIRE(clean == 0);
    for (const auto& saved : saved_in_every_way(text)) {
      INFO(join(command, " "), ", ", saved.first);
      const Run result = certdir(command, saved.second);
      CHECK(result == 0);
      CHECK(result.out == clean.out);
    }
  };
  same_every_way(zone.text, {"audit", "--zone", "example.org", "-"});
  same_every_way(archive, {"archive", "show", "--json", "-"});
  same_every_way(zone.ds, {"archive", "verify", folder.write("archive", archive), "--trust-anchor", "-"});
}

TEST_CASE("prose around a zone is named in a warning, and a damaged record is never taken for prose") {
  const auto audit = [](const std::string& text) { return certdir({"audit", "--zone", "example.org", "-"}, text); };
  const std::string records = published("example.org", slurp(sample("users/alice.pem")));
  CHECK_HAS(audit("Hello,\n" + records).err, "standard input:1: text that is no record was skipped");
  CHECK_HAS(audit("Hello,\n\n" + records + "x 60 CERT 1\n").err, "standard input:5:");
  for (const char* damage : {"bob.exam", "bob 3600 IN CRT 1 0 0 AQID", "bob IN",
                             "bob CRET 1 0 0 AQIDAQIDAQIDAQIDAQIDAQIDAQID", "AQIDAQIDAQIDAQIDAQIDAQIDAQID", "AQ=="})
    CHECK(audit(records + damage) == 2);
  CHECK(audit(records + "Some words\n" + records) == 2);
}

TEST_CASE_FIXTURE(Files, "a file that is something else is told for what it is, by every option") {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"openssl req -new -key k.pem -subj /CN=x", "certificate request"},
      {"openssl req -new -key k.pem -subj /CN=x -outform DER", "certificate request"},
      {"cat k.pem", "a private key"},
      {"openssl pkey -in k.pem -outform DER", "a private key"},
      {"openssl pkey -in k.pem -aes128 -passout pass:abcd", "a private key"},
      {"true", "empty"},
      {"echo '<!DOCTYPE html><html><body>404</body></html>'", "an HTML page"}};
  const std::string empty = folder.write("empty", "$DATE 20200101000000\n");
  for (const auto& [script, message] : cases) {
    const std::string file = folder.write("file.crt", shell(folder, script));
    for (const Strings& command : {Strings{"publish", "--zone", "example.org", file}, Strings{"names", file},
                                   Strings{"lookup", "--from", empty, "--ca", file, "u@example.org"},
                                   Strings{"lookup", "--from", empty, "--crl", file, "u@example.org"},
                                   Strings{"chain", "--from", empty, file}}) {
      const Run result = certdir(command);
      CHECK(result == 2);
      CHECK_HAS(result.err, "file.crt: this is ");
      CHECK_HAS(result.err, message);
    }
  }
}

TEST_CASE_FIXTURE(Files, "in a folder, unrelated files are counted, loops end, and damage is an error") {
  folder.write("in/deep/u", user.pem());
  folder.write("in/notes.txt", "Renew in May.\n");
  folder.write("in/u.key", user.key_pem());
  std::filesystem::create_directory_symlink("..", folder / "in/deep/up");
  const Strings command{"publish", "--zone", "example.org", folder / "in"};
  const Run result = certdir(command);
  CHECK(result.out == published("example.org", user.pem()));
  CHECK_HAS(result.err, "skipped 2 unrelated files");
  for (const std::string& damaged :
       {user.pem().substr(0, 300), std::string(as_text(user.certificate.der())).substr(0, 200)}) {
    folder.write("in/cut", damaged);
    CHECK(certdir(command) == 2);
    CHECK_HAS(certdir(command).err, "in/cut");
  }
}

}  // namespace certdir::test::formats_test
