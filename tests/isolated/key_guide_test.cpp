// Runs the blocks of docs/keys-by-email.md as they stand, as the member, the administrator and the correspondent.
#include <set>

#include "base/files/output_file.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/system_file.hpp"

namespace certdir::test::key_guide_test {
namespace {

class Guide {
 public:
  Guide() {
    REQUIRE(eventually([&] { return !zone_.server().dig({"example.org", "DNSKEY"}).empty(); }));
    for (const std::string& rdata : lines_of(zone_.server().dig({"example.org", "DNSKEY"})))
      anchors_ += "example.org. DNSKEY " + rdata + "\n";
    root_key_.change(anchors_);
    std::string config = replaced(blocks("ini").at(0), "192.0.2.53", "127.0.0.1");
    config = replaced(replaced(config, "/etc/certdir/update.key", zone_.key_file()), "/srv/wkd", folder_ / "www");
    config = replaced(config, "/srv/members/", "");
    folder_.write("member/certdir.conf", config);
    folder_.write("letter.txt", "Hello\n");
    folder_.write("message.txt", "Hello\n");
    write_file(reader.home() + "/gpg.conf",
               code_blocks(source_path("docs/mail-programs.md"), "conf").at(1) + "batch\nyes\ndisable-dirmngr\n");
    shell(folder_, "cd member; mkdir keys; git init -q; " + commit_ + "; git clone -q . ../checkout");
  }

  static Strings blocks(const std::string& language) {
    return code_blocks(source_path("docs/keys-by-email.md"), language);
  }
  const Folder& folder() const { return folder_; }
  bool has_run_every_block() const { return used_.size() == blocks("sh").size(); }

  /// Runs a block in the member's checkout, a day after the last one, and has the administrator publish the result.
  void as_member(const std::string& part) {
    const Time time = system_time() - std::chrono::days(30 - ++days_);
    write_file(
        carol.home() + "/gpg.conf",
        fmt::format("batch\nfaked-system-time {}\npinentry-mode loopback\npassphrase-file /dev/null\n", to_unix(time)));
    key = trim(shell(folder_, fmt::format("cd member; export GNUPGHOME={} key={}\n{}test $? = 0; {}; echo $key",
                                          carol.home(), key, block_with(part), commit_)));
    shell(folder_, "cd member\n" + block_with("certdir audit") + "test $? = 0");
    const std::string publishing = replaced(block_with(" pull "), "/etc/certdir/example.org.conf", "certdir.conf");
    shell(folder_, "cd checkout\n" + replaced(publishing, "/srv/members", ".") + "test $? = 0");
  }

  Run as_correspondent(const std::string& script) const {
    return run(
        {"env", "-C", folder_.path(), "GNUPGHOME=" + reader.home(), "HOME=" + folder_.path(), "bash", "-c", script});
  }

  std::string block_with(const std::string& part) {
    for (const std::string& block : blocks("sh")) {
      if (has_text(block, part)) return *used_.insert(block).first;
    }
    FAIL("the guide has no block with ", part);
    return "";
  }

  Keyring carol, reader;
  std::string key;

 private:
  const std::string commit_ = "git add -A; git -c user.name=Carol -c user.email=carol@example.org commit -qm Change";
  const Folder folder_;
  const SystemFile resolver_{"/etc/resolv.conf", "nameserver 127.0.0.1\n"}, root_key_{"/usr/share/dns/root.key", ""};
  const LiveZone zone_{Software::knot, "", {.sign = true, .port = 53}};
  std::string anchors_;
  std::set<std::string> used_;
  int days_ = 0;
};

/// mutt fetches the sender's key from a mail, and then sends one of its own. Returns that mail.
std::string mail_from_mutt(const Guide& guide) {
  const Folder& folder = guide.folder();
  folder.write(".muttrc", Guide::blocks("muttrc").at(0));
  folder.write("inbox",
               "From carol Fri Dec 25 00:00:00 2026\nFrom: Carol <carol@example.org>\nSubject: Hi\n\nFrom: nobody\n");
  folder.write("sendmail", "cat >sent.eml\n");
  folder.write(
      "test.muttrc",
      "source .muttrc\nset wait_key=no folder=. copy=no hostname=test.invalid autoedit edit_headers editor=true\n"
      "set abort_unmodified=no pgp_self_encrypt=no sendmail='sh sendmail'\n");
  CHECK(guide.as_correspondent(R"sh(
      mutt() { TERM=vt100 timeout 60 script -fqec "stty rows 24 cols 80; mutt -F test.muttrc $*" screen; }
      await() { timeout 60 sh -c "until grep -qs '$1' screen; do sleep 0.1; done"; }
      mutt -f inbox -e "'push Kx'" &&
        { await Compose; printf y; await Select; printf '\r'; await really; printf y; await 'Mail sent'; } |
        mutt -s Reply -i letter.txt carol@example.org)sh") == 0);
  return slurp(folder / "sent.eml");
}

}  // namespace

TEST_CASE("the guide follows a key from its first day to its last, and gpg does what the guide says") {
  Guide guide;
  const std::string first = guide.carol.generate("Carol <carol@example.org>", "future-default", "2090-01-01");
  const auto refresh = [&] { return guide.as_correspondent(guide.block_with("certdir refresh\n")).out; };
  const auto encrypt = [&] {
    return guide.as_correspondent("gpg -e -r '<carol@example.org>' <letter.txt | gpg --list-only --list-packets").out;
  };
  const auto newest_encryption_key = [&] {
    const std::string listing =
        output_of({"gpg", "--homedir", guide.carol.home(), "--with-colons", "--list-keys", guide.key});
    return std::string(split(lines_of(lines_with(lines_with(listing, "sub:"), ":e:")).back(), ':').at(4));
  };

  guide.as_member("--list-secret-keys");
  CHECK(guide.carol.gpg({"--decrypt"}, mail_from_mutt(guide)).ends_with("Hello\n"));
  guide.reader.gpg({"--delete-keys", first});
  CHECK(guide.as_correspondent(guide.block_with("letter.gpg")) == 0);
  CHECK(guide.as_correspondent(guide.block_with("--recipient-file")) == 0);
  for (const char* file : {"letter.gpg", "message.gpg"})
    CHECK(guide.carol.gpg({"--decrypt", guide.folder() / file}) == "Hello\n");

  guide.as_member("--quick-set-expire");
  CHECK_HAS(refresh(), first + " Carol <carol@example.org>: now expires on");
  guide.as_member("--quick-add-key");
  CHECK_HAS(refresh(), "has the new subkey");
  CHECK_HAS(encrypt(), newest_encryption_key());

  guide.folder().write("release.tar", "contents");
  output_of({"gpg", "--homedir", guide.carol.home(), "--faked-system-time", std::to_string(to_unix(system_time())),
             "--detach-sign", guide.folder() / "release.tar"});
  CHECK_HAS(guide.as_correspondent(guide.block_with("gpgv")).err, "Good signature from \"Carol");

  guide.as_member("--quick-add-uid");
  CHECK_HAS(refresh(), "has revoked the user ID \"Carol <carol@example.org>\"");
  CHECK_LACKS(guide.as_correspondent("gpg --list-keys").out, "Carol <");
  CHECK_HAS(encrypt(), newest_encryption_key());

  guide.as_member("--quick-generate-key");
  const std::string told = refresh();
  CHECK_HAS(lines_with(told, first), "is revoked");
  CHECK_HAS(lines_with(told, guide.key), "is a new key");
  CHECK_LACKS(encrypt(), "keyid");
  CHECK(guide.as_correspondent(guide.block_with("gpgv")) == 3);
  CHECK(guide.as_correspondent(guide.block_with("--add-replacements")) == 0);
  CHECK_HAS(encrypt(), newest_encryption_key());

  guide.as_member(".rev\" keys/\n");
  CHECK_HAS(lines_with(refresh(), guide.key), "is revoked");
  CHECK_LACKS(encrypt(), "keyid");
  CHECK(guide.has_run_every_block());
}

}  // namespace certdir::test::key_guide_test
