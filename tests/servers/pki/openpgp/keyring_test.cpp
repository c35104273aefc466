#include <filesystem>

#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "pki/openpgp/gpg.hpp"
#include "pki/openpgp/gpg_support.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

// The user's own GnuPG home.

namespace certdir::test::keyring_test {
namespace {

struct Fixture {
  Keyring owner, user;
  std::string fingerprint = owner.generate("A <a@example.org>");
  std::string good = owner.exported(fingerprint);

  /// `before` is a command that ends by running its arguments.
  Run import(const std::string& key, const Strings& before = {}) const {
    const Served served(cert_line("a", 3, as_bytes(key)));
    return run(before + Strings{"env", "GNUPGHOME=" + user.home(), "certdir", "lookup", "--import", "a@example.org"} +
               served.options());
  }
  static Run publish(const Keyring& keyring) {
    return run({"env", "GNUPGHOME=" + keyring.home(), "certdir", "publish", "--zone", "example.org", "--keyring",
                "example.org"});
  }
};

/// Runs its further arguments after `mount`, which nothing else sees.
Strings after_mount(const std::string& mount) {
  return {"unshare", "--map-root-user", "--mount", "sh", "-c", mount + " && exec \"$@\"", "sh"};
}

/// Runs its further arguments with one more file in GnuPG's system-wide folder. An overlay on the folder's parent adds
/// the file also where the system has no such folder.
Strings with_system_options(const Folder& overlay, const std::string& file, const std::string& content) {
  const std::filesystem::path folder = gnupg_system_folder();
  overlay.write(folder.filename() / file, content);
  return after_mount(
      fmt::format("mount -t overlay -o lowerdir={0}:{1} etc {1}", overlay.path(), folder.parent_path().string()));
}

}  // namespace

TEST_CASE_FIXTURE(Fixture, "a gpg that is set up to accept unsigned user IDs gets no forged one accepted") {
  PgpKey key = parse_key(owner.exported(owner.generate("B <b@example.org>")));
  key.user_ids[0].body = to_bytes(as_bytes("A <a@example.org>"));
  const std::string forged_key(as_text(key.encode()));
  const Folder by_default, by_force;
  CHECK(import(forged_key, with_system_options(by_default, "gpg.conf", "allow-non-selfsigned-uid\n")) == 3);
  const Run forced = import(
      forged_key,
      with_system_options(by_force, "gpg.conf", "allow-non-selfsigned-uid\n[ignore]\nno-allow-non-selfsigned-uid\n"));
  CHECK(forced == 5);
  CHECK_HAS(forced.err, "accepts a user ID whose self-signature is forged");
}

TEST_CASE_FIXTURE(Fixture, "--import applies a subkey's revocation in spite of forged twins") {
  user.gpg({"--import"}, good);
  owner.revoke_subkey(fingerprint);
  PgpKey key = parse_key(owner.exported(fingerprint));
  for (const PgpSignature& real : std::vector(key.subkeys.at(0).signatures))
    key.subkeys[0].signatures.push_back(forged(real, -1));
  CHECK(import(std::string(as_text(key.encode()))) == 0);
  CHECK_HAS(user.listing(), "sub:r:");
}

TEST_CASE_FIXTURE(Fixture, "a revocation that cannot be written to the keyring is a failure") {
  user.gpg({"--import"}, good);
  const Strings read_only = after_mount(fmt::format("mount --bind -o ro {0} {0}", user.home()));
  owner.revoke_subkey(fingerprint);
  CHECK(import(owner.exported(fingerprint), read_only) == 5);
  owner.revoke(fingerprint);
  const Run result = import(owner.exported(fingerprint), read_only);
  CHECK(result == 5);
  CHECK_HAS(result.err, "did not import the revocation");
}

TEST_CASE_FIXTURE(Fixture, "an agent that the user starts during a batch is left running") {
  const Served served(cert_line("a", 3, as_bytes(good)));
  const Folder folder;
  const std::string script = fmt::format(
      "export GNUPGHOME={}; (echo a@example.org; until [ -s out ]; do sleep 0.1; done; gpg-connect-agent "
      "/bye >&2) |"
      "certdir lookup --import --batch - {} >out; gpg-connect-agent --no-autostart NOP /bye",
      user.home(), join(served.options(), " "));
  CHECK(shell(folder, script) == "OK\n");
}

TEST_CASE_FIXTURE(Fixture, "no gpg-agent or keyboxd is left running, and one that was running is left alone") {
  write_file(user.home() + "/common.conf", "use-keyboxd\n");
  const auto is_running = [&](const char* option) {
    return run({"gpg-connect-agent", "--homedir", user.home(), "--no-autostart", option, "NOP", "/bye"}).out == "OK\n";
  };
  // Before version 2.3, gpg has no keyboxd and ignores common.conf.
  const bool has_keyboxd = gpg_is_at_least(2, 3);
  CHECK(import(good) == 0);
  CHECK_HAS(publish(user).out, "a.example.org.");
  CHECK(path_exists(user.home() + "/public-keys.d") == has_keyboxd);
  CHECK_FALSE(is_running("--quiet"));
  CHECK_FALSE(is_running("--keyboxd"));

  CHECK_HAS(user.listing(), fingerprint);
  CHECK(publish(user) == 0);
  CHECK(is_running("--keyboxd") == has_keyboxd);
}

TEST_CASE_FIXTURE(Fixture, "use-keyboxd in the system-wide common.conf is obeyed") {
  const Folder etc;
  const Strings configured = with_system_options(etc, "common.conf", "use-keyboxd\n");
  const auto publish_as_configured = [&] {
    return run(configured + Strings{"env", "GNUPGHOME=" + user.home(), "certdir", "publish", "--zone", "example.org",
                                    "--keyring", "example.org"});
  };
  CHECK(import(good, configured) == 0);
  CHECK(publish_as_configured().out == published("example.org", good));
  owner.revoke(fingerprint);
  CHECK(import(owner.exported(fingerprint), configured) == 3);
  CHECK_HAS(publish_as_configured().out, ", revoked");
  CHECK_FALSE(path_exists(user.home() + "/S.keyboxd"));
}

TEST_CASE_FIXTURE(Fixture, "a damaged keybox is not published in part") {
  owner.generate("B <b@example.org>");
  const std::string keybox = owner.home() + "/pubring.kbx";
  std::filesystem::resize_file(keybox, std::filesystem::file_size(keybox) - 100);
  const Run result = publish(owner);
  CHECK(result == 5);
  CHECK(result.out.empty());
}

TEST_CASE_FIXTURE(Fixture, "--keyring reads the keyring that gpg reads") {
  write_file(user.home() + "/pubring.gpg", good);
  output_of({"gpgsm", "--homedir", user.home(), "--disable-dirmngr", "--list-keys"});  // which leaves an empty keybox
  CHECK(publish(user).out == published("example.org", user.exported(fingerprint)));

  owner.revoke(fingerprint);
  write_file(user.home() + "/other.gpg", owner.exported(fingerprint));
  write_file(user.home() + "/gpg.conf", "no-default-keyring\nkeyring other.gpg\n");
  CHECK_HAS(user.listing(), "pub:r:");
  CHECK_HAS(publish(user).out, ", revoked");
}

TEST_CASE_FIXTURE(Fixture, "--keyring takes nothing from gpg.conf but the keyrings") {
  const std::string expected = publish(owner).out;
  CHECK_HAS(expected, "a.example.org.");
  write_file(user.home() + "/other keys", good);
  for (const std::string& name :
       Strings{"\"other keys\"", "\"other keys", "other keys\nkeyring /dev/null",
               "gnupg-ring:" + user.home() + "/other keys", "~daemon/../.." + user.home() + "/other keys"}) {
    write_file(user.home() + "/gpg.conf", "keyring " + name + "\nexport-filter keep-uid=uid=~nothing\n");
    CHECK_HAS(user.listing(), fingerprint.substr(24));
    CHECK(publish(user).out == expected);
  }
  write_file(owner.home() + "/gpg.conf", "keyring missing\n");
  CHECK(publish(owner) == 2);
  CHECK_HAS(publish(owner).err, "/missing: gpg.conf names this keyring");
}

TEST_CASE_FIXTURE(Fixture, "--keyring reads the file of options that gpg reads") {
  write_file(user.home() + "/team.gpg", good);
  write_file(user.home() + "/old.gpg", owner.exported(owner.generate("B <b@example.org>")));
  write_file(user.home() + "/gpg.conf-2", "keyring team.gpg\n");
  for (const char* unread : {"/gpg.conf", "/gpg.conf-1"}) write_file(user.home() + unread, "keyring old.gpg\n");
  CHECK_HAS(user.listing(), "a@example.org");
  CHECK_FALSE(has_text(user.listing(), "b@example.org"));
  write_file(user.home() + "/common.conf", "keyring old.gpg\n");  // no gpg takes a keyring from here
  const std::string records = publish(user).out;
  CHECK_HAS(records, "a@example.org");
  CHECK_FALSE(has_text(records, "b@example.org"));
  write_file(user.home() + "/gpg.conf-2", "keyring missing\n");
  CHECK_HAS(publish(user).err, "/missing: gpg.conf-2 names this keyring");
}

TEST_CASE_FIXTURE(Fixture, "a full disk is not blamed on the key") {
  const Folder small;
  const Strings full =
      after_mount("mount -t tmpfs -o size=4k small " + small.path()) + Strings{"env", "TMPDIR=" + small.path()};
  const Run result =
      run(full + Strings{"certdir", "publish", "--zone", "example.org", "--keep-going", "-", sample("users")}, good);
  CHECK(result == 5);
  CHECK_HAS(result.err, "TMPDIR");
}

}  // namespace certdir::test::keyring_test
