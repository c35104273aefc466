#include <algorithm>
#include <filesystem>
#include <set>

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::openpgp_test {
namespace {

struct Fixture {
  Keyring owner;
  std::string fingerprint = owner.generate("A <a@example.org>");

  std::string records(const Strings& options = {}) {
    return published("example.org", owner.gpg({"--export"}), options);
  }
  /// gpg's view of the one record at `name`.
  std::string packets_at(const std::string& text, const std::string& name) {
    const std::string line = lines_with(text, name + " 3600 IN CERT 3 ");
    return owner.gpg({"--list-packets"}, std::string(as_text(from_base64(words(line).at(7)).value())));
  }
};

Run certdir_with(const Strings& environment, const Strings& arguments) {
  return run(Strings{"env"} + environment + Strings{"certdir"} + arguments);
}

}  // namespace

TEST_CASE("Debian's keyring gives a loadable zone with every debian.org address") {
  const std::string path = "/usr/share/keyrings/debian-keyring.gpg";
  const std::string zone = output_of({"certdir", "publish", "--zone", "debian.org", "--include-expired", "--dots",
                                      "split", "--ns", "ns.invalid", path});
  std::set<std::string> expected, owners;
  for (const std::string& line :
       lines_of(lines_without(Keyring().gpg({"--with-colons", "--show-keys", path}), "uid:r:"))) {
    const std::string id = line.starts_with("uid:") ? to_lower(split(line, ':')[9]) : "";
    const std::string address = has_text(id, "<") ? id.substr(id.find('<') + 1, id.find('>') - id.find('<') - 1) : id;
    if (address.ends_with("@debian.org") && !has_text(address, " ")) expected.insert(replaced(address, "@", ".") + ".");
  }
  std::vector<std::size_t> sizes;
  for (const std::string& line : lines_of(lines_with(zone, " IN CERT "))) {
    owners.emplace(words(line)[0]);
    sizes.push_back(5 + from_base64(words(line)[7]).value().size());
  }
  std::ranges::sort(sizes);
  MESSAGE(expected.size(), " addresses, ", owners.size(), " names, median record ", sizes[sizes.size() / 2], " bytes");
  CHECK(expected.size() > 800);
  CHECK(std::ranges::includes(owners, expected));
  CHECK(sizes[sizes.size() / 2] <= 2400);
  for (const std::string& comment : lines_of(lines_with(zone, "; OpenPGP"))) CHECK_LACKS(comment, "debian.org.");
  for (const Software software : all_software) {
    const std::string first = *expected.begin();
    CHECK(Served({{"debian.org", zone}}, software)
              .lookup({"--trust", "none", "--owner", first})
              .json("/results/0/kind") == "openpgp");
  }
}

TEST_CASE_FIXTURE(Fixture, "a record holds one address, without other people's signatures or photos") {
  owner.gpg({"--quick-add-uid", fingerprint, "B <b@example.org>"});
  owner.gpg({"--quick-add-uid", fingerprint, "C <c@example.org.tw>"});
  owner.gpg({"--quick-add-uid", fingerprint, "Gone <gone@example.org>"});
  owner.gpg({"--quick-revoke-uid", fingerprint, "Gone <gone@example.org>"});
  owner.gpg({"-u", owner.generate("Friend <f@example.net>"), "--quick-sign-key", fingerprint});
  const Folder folder;
  const std::string photo = folder.write("photo.jpg", as_text(hex("ffd8ffe000104a46494600")));
  owner.gpg({"--command-fd", "0", "--edit-key", fingerprint}, "addphoto\n" + photo + "\nsave\n");
  const std::string text = records();
  CHECK(occurrences(text, " IN CERT ") == 2);
  const std::string packets = packets_at(text, "b.example.org.");
  CHECK(lines_with(packets, ":user ID") == ":user ID packet: \"B <b@example.org>\"\n");
  CHECK(occurrences(packets, ":signature packet") == 2);
  CHECK_LACKS(packets, "attribute");
}

TEST_CASE_FIXTURE(Fixture, "copies are merged, and revocations are attached and kept") {
  const std::string early = owner.gpg({"--armor", "--export"});
  owner.revoke_subkey(fingerprint);
  const std::string text =
      published("example.org", early + owner.revocation_certificate(fingerprint) + owner.gpg({"--armor", "--export"}));
  CHECK(occurrences(text, " IN CERT ") == 1);
  CHECK_HAS(packets_at(text, "a.example.org."), "sigclass 0x20");
  CHECK_HAS(packets_at(text, "a.example.org."), "sigclass 0x28");
  CHECK_HAS(certdir({"publish", "--zone", "example.org", "-"}, owner.revocation_certificate(fingerprint)).err,
            "is not in the input");
}

TEST_CASE_FIXTURE(Fixture, "an expired key is left out, unless it is revoked") {
  const std::string expired = owner.generate("Old <old@example.org>", "future-default", "1d");
  CHECK_LACKS(records(), "old.example.org.");
  CHECK_HAS(Served(records({"--include-expired"})).lookup({"old@example.org"}).json("/results/0/reason"), "expired");
  owner.revoke(expired);
  CHECK_HAS(records(), "old.example.org.");
}

TEST_CASE_FIXTURE(Fixture, "a keybox, a GnuPG home and --keyring give the same records, and the home is only read") {
  const std::string expected = records();
  const Strings publish{"publish", "--zone", "example.org"};
  CHECK(certdir(publish + Strings{owner.home() + "/pubring.kbx"}).out == expected);
  CHECK(certdir(publish + Strings{owner.home()}).out == expected);  // its reserve revocation must stay unused
  owner.generate("B <b@example.org>");
  const Strings state{"find", owner.home(), "-printf", "%p %T@\n"};
  const std::string before = output_of(state);
  CHECK(certdir_with({"GNUPGHOME=" + owner.home()}, publish + Strings{"--keyring", "a@example.org"}).out == expected);
  CHECK(certdir_with({"GNUPGHOME=" + owner.home()}, publish + Strings{"--keyring", "nobody"}) == 2);
  CHECK(output_of(state) == before);
}

TEST_CASE_FIXTURE(Fixture, "a version 6 key and a secret key are errors, and --keep-going publishes the others") {
  const Strings publish{"publish", "--zone", "example.org", "-"};
  const std::string input = version_6_key() + owner.exported(fingerprint);
  CHECK_HAS(certdir(publish, input).err, "version 6");
  CHECK(certdir(publish + Strings{"--keep-going"}, input).out == records());
  const Run secret = certdir(publish + Strings{"--keep-going"}, owner.gpg({"--armor", "--export-secret-keys"}));
  CHECK(secret == 2);
  CHECK(secret.out.empty());
}

TEST_CASE_FIXTURE(Fixture, "all three keys at an address are returned, with a warning for gpg") {
  owner.generate("a@example.org");
  owner.generate("A2 <A@example.org>");
  CHECK_HAS(certdir({"publish", "--zone", "example.org", "-"}, owner.gpg({"--export"})).err,
            "several keys at one name");
  const Served served(records());
  CHECK(occurrences(output_of(Strings{"certdir", "lookup", "a@example.org"} + served.options()),
                    "BEGIN PGP PUBLIC KEY BLOCK") == 3);
}

TEST_CASE_FIXTURE(Fixture, "a key from an unsigned zone needs a pin or --trust none") {
  const Served served({zone_of("example.org", records({"--key-ids"}) + records({"--name", "b"}))});
  const Run refused = served.lookup({"a@example.org"});
  CHECK(refused == 3);
  CHECK_HAS(refused.err, "--fingerprint " + fingerprint);
  CHECK_HAS(refused.err, "--trust none");
  CHECK(served.lookup({"a@example.org", "--fingerprint", fingerprint}) == 0);
  CHECK(served.lookup({"a@example.org", "--trust", "none"}) == 0);
  CHECK_HAS(served.lookup({"b@example.org", "--trust", "none"}).json("/results/0/reason"), "wrong name");
  CHECK(served.lookup({"--directory", "example.org", fingerprint}) == 0);
  CHECK(served.lookup({"--directory", "example.org", fingerprint.substr(24)}) == 3);
  CHECK(served.lookup(served.ca(Party::root()) + Strings{"a@example.org"}) == 1);
}

TEST_CASE_FIXTURE(Fixture, "--alias stores a key once, and never puts a CNAME beside other records") {
  for (const char* id : {"first.last@example.org", "shared@example.org", "www@example.org", "printer@example.org"})
    owner.gpg({"--quick-add-uid", fingerprint, id});
  const std::string input = owner.gpg({"--armor", "--export"}) + Party::root().user("shared@example.org").pem();
  const Run result = certdir(
      {"publish", "--zone", "example.org", "-", "--alias", "--key-ids", "--no-alias", "printer.example.org"}, input);
  CHECK_HAS(result.err, "standard-resolver");
  CHECK(occurrences(result.out, " IN CNAME ") == 6);
  const Served served({signed_zone(zone_of("example.org", result.out + "www A 192.0.2.1\nprinter A 192.0.2.2\n"))},
                      Software::bind);
  CHECK(served.lookup({"--kind", "openpgp", "--directory", "example.org", "a@example.org", "first.last@example.org",
                       "shared@example.org", "0x" + fingerprint.substr(32), fingerprint.substr(24)}) == 0);
}

TEST_CASE_FIXTURE(Fixture, "a key by URL must have the record's fingerprint") {
  const WebServer web;
  const Run result = certdir({"publish", "--zone", "example.org", "-", "--max-size", "300", "--base-url", web.url("k"),
                              "--web-root", web.root() + "/k"},
                             owner.exported(fingerprint));
  CHECK_HAS(result.err, "only an IPGP record");
  const Served served(result.out);
  CHECK(served.lookup({"--allow-private-urls", "a@example.org"}).json("/results/0/trusted_by/0") == "dnssec");
  web.put("k/" + std::filesystem::directory_iterator(web.root() + "/k")->path().filename().string(),
          owner.exported(owner.generate("Other <a@example.org>")));
  const Run swapped = served.lookup({"--allow-private-urls", "--trust", "none", "a@example.org"});
  CHECK(swapped == 3);
  CHECK_HAS(swapped.err, "does not have the SHA-256 hash");

  // With a fingerprint alone, another key is still refused, but an old copy of this one cannot be told.
  const Served plain(
      cert_line("a", 6, ByteWriter().u8(20).bytes(hex(fingerprint)).bytes(as_bytes(web.url("a"))).take()));
  web.put("a", owner.exported("Other"));
  CHECK_HAS(plain.lookup({"--allow-private-urls", "a@example.org"}).err, "the record's fingerprint");
  web.put("a", owner.exported(fingerprint));
  CHECK(plain.lookup({"--allow-private-urls", "a@example.org"}).json("/results/0/revocation") == "unknown");
}

TEST_CASE_FIXTURE(Fixture, "OPENPGPKEY, as gpg exports it, and SMIMEA are read where CERT has nothing") {
  const Party user = Party::root().user("s@example.org");
  const std::string smimea =
      lines_without(published("example.org", user.pem(), {"--also", "openpgpkey,smimea"}), " IN CERT ");
  CHECK_HAS(smimea, "IN SMIMEA 3 0 0 " + to_hex(user.certificate.der()));
  const Served served(smimea + owner.gpg({"--export-options", "export-dane", "--export"}));
  const Run result = served.lookup({"A@example.org", "s@example.org"});
  CHECK(result == 0);
  CHECK(result.json("/results/0/fingerprint") == to_lower(fingerprint));
  CHECK(result.json("/results/0/pem", 1) == user.pem());
}

TEST_CASE_FIXTURE(Fixture, "--import adds accepted keys and applies revocations, and nothing is left behind") {
  owner.gpg({"--quick-add-uid", fingerprint, "Boss <boss@example.net>"});
  const std::string good = records({"--name", "a"});
  Keyring user, stranger;
  const Folder temporary;
  const auto lookup = [&](const std::string& text, const Keyring& keyring, const Strings& options) {
    const Served served(text);
    return certdir_with({"GNUPGHOME=" + keyring.home(), "TMPDIR=" + temporary.path()},
                        Strings{"lookup", "a@example.org"} + served.options() + options);
  };
  CHECK(lookup(good, user, {}) == 0);
  CHECK(output_of({"ls", "-A", user.home()}) == "gpg.conf\n");
  CHECK(lookup(good, user, {"--import", "--dnssec", "off"}) == 3);
  CHECK_LACKS(user.listing(), fingerprint);
  CHECK(lookup(good, user, {"--import"}) == 0);
  CHECK(eventually([&] { return run({"pgrep", "-f", "gpg.*(" + user.home() + "|" + temporary.path() + ")"}) == 1; }));
  CHECK(std::filesystem::is_empty(temporary.path()));
  CHECK_HAS(user.listing(), "a@example.org");
  CHECK_LACKS(user.listing(), "boss@example.net");

  owner.revoke_subkey(fingerprint);
  CHECK(lookup(records(), user, {"--import", "--dnssec", "off"}) == 3);
  CHECK_HAS(user.listing(), "sub:r:");
  owner.revoke(fingerprint);
  const Run revoked = lookup(good + records(), user, {"--import", "--json"});
  CHECK(revoked.json_size("/results") == 1);
  CHECK(revoked.json("/results/0/revocation") == "revoked");
  CHECK_HAS(user.listing(), "pub:r:");
  CHECK(lookup(records(), stranger, {"--import"}) == 3);
  CHECK_LACKS(stranger.listing(), fingerprint);
}

TEST_CASE_FIXTURE(Fixture, "unmodified gpg finds what was published, by cert and by dane") {
  const Strings addresses{"a@example.org", "first.last@example.org", "Mixed.Case@Example.org"};
  const Strings fingerprints{fingerprint, owner.generate("F <first.last@example.org>"),
                             owner.generate("M <Mixed.Case@Example.org>")};
  const Folder folder;
  folder.write("zone", zone_of("example.org", records({"--also", "openpgpkey"})).text);
  for (const char* method : {"cert", "dane"}) {
    const Run result =
        in_namespace(folder, fmt::format("export GNUPGHOME=$PWD/{0}; mkdir -m 700 {0}; printf 'no-use-tor\\nkeyserver "
                                         "hkp://127.0.0.1:1\\n' >{0}/dirmngr.conf;"
                                         "gpg --batch --auto-key-locate clear,{0} --locate-keys {1} >&2; gpg "
                                         "--with-colons --list-keys; gpgconf --kill all",
                                         method, join(addresses, " ")));
    for (const std::string& expected : fingerprints) CHECK_HAS(result.out, expected);
  }
}

}  // namespace certdir::test::openpgp_test
