// Runs certdir refresh and lookup --import on a real keyring.
#include "base/files/output_file.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::refresh_test {
namespace {

std::string packets_of(const PgpKey& key) { return std::string(as_text(key.encode())); }

struct Fixture {
  Keyring owner, reader;
  const std::string ann = owner.generate("Ann <ann@example.org>"), bob = owner.generate("Bob <bob@example.org>");

  Fixture() { hand_over(owner.gpg({"--export"})); }

  /// The reader's gpg runs on the real clock.
  void hand_over(const std::string& keys) const {
    output_of({"gpg", "--homedir", reader.home(), "--batch", "--import"}, keys);
  }
  std::string listing() const { return output_of({"gpg", "--homedir", reader.home(), "--with-colons", "--list-keys"}); }

  std::string records() { return published("example.org", owner.gpg({"--export"}), {"--include-expired"}); }
  Run run_on(const Served& served, const Strings& arguments) const {
    return run(Strings{"env", "GNUPGHOME=" + reader.home(), "certdir"} + arguments + served.options());
  }
  /// The zone is not signed.
  Run refresh(const std::string& text, const Strings& options = {"--quiet"}) const {
    return run_on(Served({zone_of("example.org", text)}), Strings{"refresh"} + options);
  }
};

}  // namespace

TEST_CASE_FIXTURE(Fixture, "each change gets a line, a dry run gives the same lines, and no change gives none") {
  owner.gpg({"--quick-set-expire", ann, "1d"});
  owner.revoke_subkey(bob);
  owner.gpg({"--quick-add-key", bob, "cv25519", "encrypt", "never"});
  const std::string before = listing();
  const Run dry = refresh(records(), {"--json", "--dry-run"});
  CHECK(listing() == before);
  const Run real = refresh(records(), {"--json"});
  CHECK(real == 0);
  CHECK(real.out == dry.out);
  CHECK(lines_of(real.out).size() == 3);
  CHECK_HAS(lines_with(real.out, to_lower(ann) + "\",\"user_id"),
            "\"event\":\"expiry\",\"text\":\"expired on 2025-01-02\"");
  for (const char* event : {"subkey-added", "subkey-revoked"}) CHECK_HAS(lines_with(real.out, to_lower(bob)), event);
  for (const char* state : {"pub:e:", "sub:r:"}) CHECK_HAS(listing(), state);
  const Run again = refresh(records());
  CHECK(again == 0);
  CHECK(again.out + again.err == "");

  owner.gpg({"--quick-set-expire", ann, "2090-01-01"});
  CHECK(refresh(records()).out == ann + " Ann <ann@example.org>: now expires on 2090-01-01\n");

  owner.gpg({"--command-fd", "0", "--edit-key", bob}, "setpref AES256 SHA512\ny\nsave\n");
  for (const char* option : {"--dry-run", "--quiet"})
    CHECK(refresh(records(), {option}).out == bob + " Bob <bob@example.org>: has a new self-signature\n");
}

TEST_CASE_FIXTURE(Fixture, "an update brings in no new address, no forged revocation and no other key") {
  for (const char* user_id : {"Boss <boss@example.org>", "boss@example.net <ann@example.org>",
                              "boss@example.net, really", "Anna <ann@example.org>"})
    owner.gpg({"--quick-add-uid", ann, user_id});
  PgpKey key = parse_key(owner.exported(ann));
  owner.revoke(ann);
  key.signatures.push_back(forged(parse_key(owner.exported(ann)).revocations().at(0)));
  const std::string stranger = owner.generate("Stranger <stranger@example.org>");
  const Run result =
      refresh(cert_line("ann", 3, as_bytes(packets_of(key))) + cert_line("ann", 3, as_bytes(owner.exported(stranger))),
              {"--quiet", "--add-replacements"});
  CHECK(result == 0);
  CHECK(lines_of(result.out).size() == 1);
  CHECK_HAS(result.out, "has the new user ID \"Anna <ann@example.org>\"");
  for (const char* absent : {"boss", "stranger", "pub:r:"}) CHECK_LACKS(listing(), absent);
}

TEST_CASE_FIXTURE(Fixture, "a failed lookup holds up no other, and an address without keys is no error") {
  write_file(reader.home() + "/gpg.conf", "disable-dirmngr\narmor\ntrust-model always\n");
  CHECK(refresh("") == 0);
  hand_over(owner.exported(owner.generate("far@elsewhere.invalid")));
  owner.revoke(bob);
  const Run result = refresh(records());
  CHECK(result == 5);
  CHECK_HAS(result.err, "far@elsewhere.invalid");
  CHECK(result.out == bob + " Bob <bob@example.org>: is revoked\n");
  CHECK(occurrences(listing(), "pub:") == 3);
}

TEST_CASE_FIXTURE(Fixture,
                  "only the keys that are named are refreshed, and a name that the keyring lacks is an error") {
  for (const std::string& key : {ann, bob}) owner.revoke(key);
  const Run result = refresh(records(), {"nobody@example.org", "ANN@example.org"});
  CHECK(result == 2);
  CHECK_HAS(result.err, "your keyring has no key for nobody@example.org");
  CHECK(occurrences(listing(), "pub:r:") == 1);
  CHECK_HAS(refresh(records(), {"0x" + bob.substr(24)}).out, bob);
  CHECK_HAS(refresh(records(), {"example.org"}).err, "names no key");
}

TEST_CASE_FIXTURE(Fixture, "a new key is told of, and is added only if that is asked for and a lookup accepts it") {
  const std::string next = owner.generate("Ann Again <ann@example.org>"),
                    text = published("example.org", owner.exported(next));
  CHECK_HAS(refresh(text, {"--quiet", "--add-replacements"}).out, "is not in your keyring; it is untrusted");
  const Served served(text);
  CHECK(run_on(served, {"refresh", "--json"}).json("/event") == "available");
  CHECK_LACKS(listing(), next);
  const Run adding = run_on(served, {"refresh", "--json", "--quiet", "--add-replacements"});
  CHECK(adding.json("/event") == "added");
  CHECK_HAS(listing(), next);
  for (const Run& later : {adding, run_on(served, {"refresh"})})
    CHECK_HAS(later.err, ann + ", while ann@example.org now publishes another");
  CHECK(run_on(served, {"refresh", "--quiet"}).err.empty());
}

TEST_CASE_FIXTURE(Fixture, "an address that a correspondent has given up brings in no stranger's key") {
  owner.gpg({"--quick-add-uid", ann, "Ann <ann@example.net>"});
  owner.gpg({"--quick-revoke-uid", ann, "Ann <ann@example.org>"});
  hand_over(owner.exported(ann));
  const std::string namesake = owner.generate("Another Ann <ann@example.org>");
  CHECK(run_on(Served(published("example.org", owner.exported(namesake))), {"refresh", "--add-replacements"})
            .out.empty());
  CHECK_LACKS(listing(), namesake);
}

TEST_CASE_FIXTURE(Fixture,
                  "nor does one that is given up in the same run, and a last user ID takes no expiry with it") {
  owner.gpg({"--quick-set-expire", ann, "2090-01-01"});
  hand_over(owner.exported(ann));
  owner.gpg({"--quick-add-uid", ann, "Ann <anna@example.org>"});
  owner.gpg({"--quick-revoke-uid", ann, "Ann <ann@example.org>"});
  const std::string namesake = owner.generate("Another Ann <ann@example.org>");
  const Run result = run_on(
      Served(cert_line("ann", 3, as_bytes(owner.exported(ann))) + published("example.org", owner.exported(namesake))),
      {"refresh", "--add-replacements"});
  CHECK(lines_of(result.out).size() == 1);
  CHECK_HAS(result.out, "has revoked the user ID");
  CHECK_LACKS(listing(), namesake);
}

TEST_CASE_FIXTURE(Fixture, "a change of name that came by another route is mended, and keeps local certifications") {
  const Strings gpg{"gpg", "--homedir", reader.home(), "--batch"};
  output_of(gpg + Strings{"--passphrase", "", "--quick-generate-key", "me@example.org", "ed25519"});
  output_of(gpg + Strings{"--quick-lsign-key", ann});
  owner.gpg({"--quick-add-uid", ann, "Anna <ann@example.org>"});
  owner.gpg({"--quick-revoke-uid", ann, "Ann <ann@example.org>"});
  hand_over(owner.exported(ann));
  write_file(reader.home() + "/gpg.conf", "disable-dirmngr\nexport-options export-minimal\ntrust-model always\n");
  CHECK(refresh(records()) == 0);
  CHECK(run(gpg + Strings{"--auto-key-locate", "clear,local", "--encrypt", "-r", "<ann@example.org>"}, "text") == 0);
  CHECK_HAS(output_of(gpg + Strings{"--with-colons", "--list-sigs", ann}), ":10l:");
}

TEST_CASE_FIXTURE(Fixture, "a designated revoker's revocation is named if gpg cannot verify it") {
  const std::string revoker = owner.generate("revoker@example.net");
  owner.gpg({"--command-fd", "0", "--edit-key", ann}, "addrevoker\n" + revoker + "\ny\nsave\n");
  hand_over(owner.exported(ann));
  // gpg 2.4 imports the revocation, but then fails because it also tries it on the revoker's own key.
  run({"gpg", "--homedir", owner.home(), "--batch", "--import"},
      owner.gpg({"--no-batch", "--no-tty", "--command-fd", "0", "--desig-revoke", ann}, "y\n0\n\ny\n"));
  REQUIRE(has_text(owner.gpg({"--with-colons", "--list-sigs", ann}), "\nrev:"));
  const std::string text = cert_line("ann", 3, as_bytes(owner.exported(ann)));
  for (const char* option : {"--dry-run", "--quiet"})
    CHECK_HAS(lines_with(refresh(text, {option}).out, "by its designated revoker"), revoker.substr(24));
  CHECK(refresh(text).out.empty());
}

TEST_CASE_FIXTURE(Fixture, "a revocation is found at the key's own name, and in the state") {
  const std::string left = cert_line(ann, 3, as_bytes(owner.gpg({"--dearmor"}, owner.revocation_certificate(ann))));
  CHECK_HAS(lines_with(refresh(left).out, ann), "is revoked");
  const Folder folder;
  owner.revoke(bob);
  CHECK(Served(records()).lookup({"--state", folder / "state", "bob@example.org"}) == 3);
  CHECK_HAS(lines_with(refresh("", {"--state", folder / "state"}).out, bob), "is revoked");
}

TEST_CASE_FIXTURE(Fixture, "lookup --import says what it has changed, under --quiet and in JSON too") {
  owner.gpg({"--quick-set-expire", ann, "1d"});
  owner.gpg({"--quick-set-expire", bob, "2090-01-01"});
  const Served served(records());
  CHECK(run_on(served, {"lookup", "--import", "--json", "ann@example.org"}).json("/keyring_changes/0/event") ==
        "expiry");
  CHECK_HAS(listing(), "pub:e:");
  CHECK_HAS(run_on(served, {"lookup", "--import", "--quiet", "bob@example.org"}).err,
            bob + " Bob <bob@example.org>: now expires on 2090-01-01");
  const Run again = run_on(served, {"lookup", "--import", "--quiet", "--json", "bob@example.org"});
  CHECK(again.json_size("/keyring_changes") == 0);
  CHECK(again.err.empty());
  CHECK_LACKS(run_on(Served(""), {"lookup", "--import", "bob@example.org"}).err, bob);
}

TEST_CASE("a user ID that could pass for another domain's address is not handed out") {
  Keyring owner;
  const std::string key = owner.generate("carol@example.net <shop@example.org>");
  CHECK_HAS(certdir({"publish", "--zone", "example.org", "-"}, owner.exported(key)).err,
            "could pass for another domain's");
  const auto look_up = [&] {
    return Served(published("example.org", owner.exported(key))).lookup({"shop@example.org"});
  };
  CHECK(look_up().json("/results/0/reason_code") == "invalid");
  owner.gpg({"--quick-add-uid", key, "shop@EXAMPLE.org (@shop) <shop@example.org>"});
  const std::string listing = Keyring().gpg({"--show-keys"}, look_up().json("/results/0/pem"));
  CHECK_HAS(listing, "(@shop)");
  CHECK_LACKS(listing, "carol");
}

TEST_CASE("a signing subkey leads to its key, pins nothing, and is refused once it is revoked") {
  Keyring owner;
  const std::string key = owner.generate("release@example.org");
  const std::string subkey(
      words(lines_with(owner.gpg({"--status-fd", "1", "--quick-add-key", key, "ed25519", "sign"}), "KEY_CREATED"))
          .at(3));
  const auto records = [&] { return published("example.org", owner.exported(key), {"--key-ids"}); };
  const Strings by_subkey{"--directory", "example.org", subkey};
  CHECK(Served(records()).lookup(by_subkey).json("/results/0/fingerprint") == to_lower(key));
  CHECK(Served({zone_of("example.org", records())}).lookup(by_subkey) == 3);
  const Folder folder;
  CHECK(certdir({"audit", "--zone", "example.org", "--fail-on", "owner", folder.write("zone", records())}) == 0);
  owner.gpg({"--command-fd", "0", "--edit-key", key}, "key 2\nrevkey\ny\n0\n\ny\nsave\n");
  CHECK(Served(records()).lookup(by_subkey).json("/results/0/reason_code") == "revoked");
}

}  // namespace certdir::test::refresh_test
