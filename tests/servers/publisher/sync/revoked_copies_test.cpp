// Checks that a revocation reaches every copy of an object: at other names, behind URLs, and in WKD files.
#include <filesystem>

#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/update_relay.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::revoked_copies_test {
namespace {

/// A key that was exported for a@example.org, and then got a second address.
struct GrownKey {
  GrownKey() {
    keyring.gpg({"--quick-add-uid", key, "b@example.org"});
    grown = keyring.gpg({"--armor", "--export"});
  }

  static std::string refusal_of(const LiveZone& zone, const std::string& address) {
    return zone
        .lookup(Party::root(), {"--kind", "openpgp", "--trust", "none", "--allow-private-urls", "--json", address})
        .json("/results/0/reason_code");
  }
  /// Returns what gpg shows of the files in the direct layout.
  std::string wkd_listing() {
    std::string listing;
    for (const std::string& path : files_below(folder / ".well-known/openpgpkey/hu"))
      listing += Keyring().gpg({"--with-colons", "--show-keys", path});
    return listing;
  }

  Keyring keyring;
  std::string key = keyring.generate("a@example.org"), early = keyring.gpg({"--armor", "--export"}), grown;
  std::string revocation = keyring.revocation_certificate(key);
  Folder folder;
};

HttpMock serving(const std::string& root) {
  return HttpMock([root](const HttpRequest& request) {
    const std::string path = root + std::string(words(request.head).at(1));
    return path_exists(path) ? http_response(200, slurp(path)) : http_response(404, "");
  });
}

}  // namespace

TEST_CASE_FIXTURE(GrownKey, "a run that adds an address does not win against one that revokes the key") {
  for (const bool is_revocation_first : {true, false}) {
    const LiveZone zone(Software::knot);
    CHECK(zone.sync(early) == 0);
    const std::string revoking = early + revocation;
    CHECK(sync_around(zone, is_revocation_first ? grown : revoking, {"--apply"}, 1, [&] {
            return zone.sync(is_revocation_first ? revoking : grown) == 0;
          }) == (is_revocation_first ? 3 : 0));
    CHECK(refusal_of(zone, "a@example.org") == "revoked");
    CHECK((is_revocation_first ? !has_text(zone.contents(), "\nb.example.org")
                               : refusal_of(zone, "b@example.org") == "revoked"));
  }
}

TEST_CASE("for Direct, a run that adds a certificate does not win against one that revokes it") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const Strings options{"--apply", "--profile", "direct", "--skip-revoked"};
  const std::string adding = ca.pem() + user.pem(), revoking = ca.pem() + ca.crl({{user.certificate}, 2}).pem();
  for (const bool has_version : {false, true}) {
    for (const bool is_revocation_first : {true, false}) {
      const LiveZone zone(Software::knot, has_version ? cert_line("_sync._ca", 253, as_bytes("version")) : "");
      CHECK(zone.sync(ca.pem() + ca.crl().pem(), options) == 0);
      const Run result = sync_around(zone, is_revocation_first ? adding : revoking, options, 1,
                                     [&] { return zone.sync(is_revocation_first ? revoking : adding, options) == 0; });
      // A run that finds the version changed sends only its revocations.
      CHECK(result == (has_version && !is_revocation_first ? 3 : 0));
      CHECK_LACKS(zone.contents(), "u.example.org");
    }
  }
}

TEST_CASE_FIXTURE(GrownKey, "a revocation reaches every WKD file of its key, and removes no other key") {
  const Strings options{"--apply", "--revocations-first", "--wkd-root", folder.path()};
  for (const std::string& input : {early + revocation, revocation}) {
    std::filesystem::remove_all(folder / ".well-known");
    const LiveZone zone(Software::knot);
    CHECK(zone.sync(grown, options) == 0);
    CHECK(zone.sync(input, options) == (input == revocation ? 2 : 0));
    CHECK(occurrences(wkd_listing(), "pub:r:") == 2);
  }
  const LiveZone zone(Software::knot);
  const std::string successor = keyring.generate("New <a@example.org>");
  CHECK(zone.sync(keyring.exported(successor), options) == 0);
  CHECK_HAS(zone.sync(early, {}).err, "is older than the key " + successor);
  CHECK(zone.sync(early + revocation, options) == 0);
  CHECK_HAS(wkd_listing(), successor);
}

TEST_CASE_FIXTURE(GrownKey, "what the zone holds by URL is downloaded if the web root lacks it") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const HttpMock web = serving(folder / "www");
  const auto options = [&](const char* root) {
    return Strings{"--apply", "--base-url", fmt::format("http://127.0.0.1:{}/", web.port()), "--web-root",
                   folder / root};
  };
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(grown + user.pem(), options("www") + Strings{"--indirect"}) == 0);
  CHECK(zone.sync(ca.pem() + ca.crl({{user.certificate}}).pem()) == 0);
  CHECK(zone.sync(ca.pem() + ca.crl({{}, 2}).pem(), options("staging")) == 3);
  CHECK(zone.sync(early + revocation, options("staging")) == 0);
  CHECK(refusal_of(zone, "b@example.org") == "revoked");
}

TEST_CASE_FIXTURE(GrownKey, "a file of records keeps its names, and its key gets the revocation from another file") {
  const LiveZone zone(Software::knot);
  const std::string old = published("example.org", grown) + published("example.org", grown, {"--name", "keys"});
  CHECK(zone.sync(Party::root().pem(), {"--apply", folder.write("old.zone", old),
                                        folder.write("new.zone", published("example.org", early + revocation))}) == 0);
  CHECK(occurrences(zone.contents(), "\na.example.org") == 1);
  CHECK_HAS(zone.contents(), "\nkeys.example.org");
  CHECK(refusal_of(zone, "b@example.org") == "revoked");
  // The zone had no copy to revoke.
  CHECK_LACKS(zone.contents(), "_sync");
}

}  // namespace certdir::test::revoked_copies_test
