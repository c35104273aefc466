// Checks that a mail program gets an OpenPGP key that it can use, and is told if it cannot.
#include "base/files/output_file.hpp"
#include "base/text.hpp"
#include "pki/openpgp/gpg_support.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::mail_key_test {
namespace {

std::string packet(int tag, const std::string& body) {
  return std::string(as_text(ByteWriter().u8(0xC0 | tag).u8(0xFF).u32(body.size()).take())) + body;
}

std::string bytes(const std::string& digits) { return std::string(as_text(hex(digits))); }

/// Returns a signature that claims to be by `key`, with these further unhashed subpackets and this value.
std::string signature_by(const std::string& key, const std::string& type, const std::string& unhashed,
                         const std::string& value) {
  const std::string area = bytes("0910" + key.substr(24)) + unhashed;
  return packet(2, bytes("04" + type + "16080006050260000000") +
                       std::string(as_text(ByteWriter().u16(area.size()).take())) + area + bytes("0000" + value));
}

Run publish(const std::string& key) { return certdir({"publish", "--quiet", "--zone", "example.org", "-"}, key); }

}  // namespace

TEST_CASE("--purpose needs a usable subkey, and without it each command warns of a key that cannot encrypt") {
  Keyring keyring;
  const std::string good = keyring.generate("good@example.org"), old = keyring.generate("old@example.org"),
                    cut = keyring.generate("cut@example.org");
  keyring.gpg({"--quick-set-expire", old, "1d", "*"});
  keyring.revoke_subkey(cut);
  const Run records = publish(keyring.gpg({"--export"}));
  CHECK(occurrences(records.err, "nobody can encrypt") == 2);
  CHECK(occurrences(certdir({"audit", "--json", "--zone", "example.org", "-"}, records.out).out, "no-encryption") == 2);
  const Served served(records.out);
  CHECK(served.lookup({"--purpose", "encrypt", "good@example.org"}) == 0);
  for (const char* address : {"old@example.org", "cut@example.org"}) {
    CHECK(served.lookup({"--purpose", "encrypt", address}).json("/results/0/reason_code") == "wrong-purpose");
    CHECK(served.lookup({"--purpose", "sign", address}) == 0);
    CHECK_HAS(served.lookup({"--quiet", address}).err, "nobody can encrypt");
  }
}

TEST_CASE("nothing that anyone can append to a copy of a key hides that key") {
  Keyring keyring;
  const std::string key = keyring.generate("u@example.org"), copy = keyring.exported(key), value = "0008ff0008ff";
  const std::string binding = signature_by(key, "18", "", value);
  const Strings tails{signature_by(key, "20", bytes("ff00002712") + std::string(10'002, 'e'), value),
                      signature_by(key, "20", "", "0100ff"),
                      signature_by(key, "20", "", "ffff" + std::string(16'384, 'f') + "0008ff"),
                      replaced(signature_by(key, "20", "", value), bytes("04201608"), bytes("05201608")),
                      packet(60, "private"),
                      packet(14, bytes("046000000001ffff")) + binding,
                      packet(13, std::string(3000, 'x') + " <u@example.org>") + signature_by(key, "13", "", value)};
  for (const std::string& tail : tails) {
    const Served served(
        {zone_of("example.org", cert_line("u", 3, as_bytes(copy)) + cert_line("u", 3, as_bytes(copy + tail)))});
    const Run result = served.lookup({"--fingerprint", key, "--purpose", "encrypt", "u@example.org"});
    CHECK(result == 0);
    CHECK(result.json_size("/notes") == 0);
  }
}

TEST_CASE("a subkey that gpg cannot read is passed on with its signatures, and does not stop an import") {
  Keyring owner, reader;
  const std::string key = owner.generate("u@example.org"), material(40, 'k');
  const std::string tail = packet(14, bytes("06600000006300000028") + material) +
                           signature_by(key, "18", "", "0008aa0008aa") + signature_by(key, "28", "", "0008bb0008bb");
  const Run records = publish(owner.exported(key) + tail);
  CHECK_HAS(records.err, "is kept unverified");
  const Served served(records.out);
  const Run result =
      run(Strings{"env", "GNUPGHOME=" + reader.home(), "certdir", "lookup", "--import", "u@example.org"} +
          served.options());
  CHECK_HAS(result.err, "lacks support for version 6 keys");
  CHECK_HAS(reader.listing(), key);
  const std::string printed = reader.gpg({"--dearmor"}, result.out);
  for (const std::string& part : {material, bytes("0008aa0008aa"), bytes("0008bb0008bb")})
    CHECK(has_text(printed, part));
}

TEST_CASE("a version 5 key works if gpg reads it, and otherwise gpg is named as the cause") {
  // GnuPG 2.5.18 made this key with "--quick-gen-key v5@example.org ed448" and a cv448 subkey.
  const std::string armor = slurp(source_path("tests/data/version-5-key.asc"));
  const Served served(cert_line("v5", 3, as_bytes(Keyring().gpg({"--dearmor"}, armor))));
  const Run result = served.lookup({"--purpose", "encrypt", "v5@example.org"});
  CHECK(result.json("/results/0/fingerprint") == "bff1ef45df7e11816abc5d00413eca494632a76af65667171e33547264457fda");
  if (gpg_is_at_least(2, 3)) {
    CHECK(result == 0);
    CHECK(publish(armor) == 0);
  } else {
    CHECK(result.json("/results/0/reason_code") == "unsupported");
    CHECK_HAS(publish(armor).err, "lacks support for version 5 keys");
  }
}

TEST_CASE("--import says when it imported nothing, or wrote past keyboxd") {
  Keyring owner;
  const Keyring reader;
  const std::string key = owner.exported(owner.generate("key@example.org"));
  const Served served(published("example.org", key) +
                      published("example.org", Party::root().user("x509@example.org").pem()));
  const Strings import =
      Strings{"env", "GNUPGHOME=" + reader.home(), "certdir", "lookup", "--quiet", "--import"} + served.options();
  CHECK_HAS(run(import + Strings{"x509@example.org"}).err, "nothing was imported");
  if (gpg_is_at_least(2, 3)) return;
  write_file(reader.home() + "/common.conf", "use-keyboxd\n");
  CHECK_HAS(run(import + Strings{"key@example.org"}).err, "will not look");
}

TEST_CASE("--ca says nothing of a key that is asked for, unless --trust does") {
  Keyring keyring;
  const Served served(published("example.org", keyring.exported(keyring.generate("u@example.org"))));
  const Strings with_ca = served.ca(Party::root()) + Strings{"u@example.org"};
  CHECK(served.lookup(with_ca) == 1);
  for (const char* kind : {"any", "openpgp"}) {
    CHECK(served.lookup(with_ca + Strings{"--kind", kind}) == 0);
    CHECK(served.lookup(with_ca + Strings{"--kind", kind, "--trust", "chain"}) == 3);
  }
  const Run sample = run(Strings{"python3", source_path("samples/encrypt_mail.py"),
                                 served.folder().write("mail", "text"), "u@example.org", "--"} +
                         served.options() + served.ca(Party::root()));
  CHECK_HAS(sample.out, "send encrypted");
}

TEST_CASE("--import names a key in the keyring that the address no longer publishes") {
  Keyring owner, reader;
  const std::string replaced_key = owner.generate("u@example.org"), other = owner.generate("you@example.org");
  reader.gpg({"--import"}, owner.gpg({"--export"}));
  const std::string current = owner.generate("u@example.org");
  const Served served(published("example.org", owner.exported(current)));
  const std::string said =
      run(Strings{"env", "GNUPGHOME=" + reader.home(), "certdir", "lookup", "--quiet", "--import", "u@example.org"} +
          served.options())
          .err;
  CHECK_HAS(said, "your keyring has the key " + replaced_key);
  CHECK_LACKS(said, other);
  CHECK_LACKS(lines_with(said, "warning"), current);
}

TEST_CASE("a key that is cut down to one address keeps the expiry and the usage of the whole key") {
  for (const bool limits_usage : {false, true}) {
    Keyring owner, laptop;
    const std::string key = owner.generate("home@example.org");
    laptop.gpg({"--import"}, owner.gpg({"--export-secret-keys"}));
    laptop.gpg({"--quick-add-uid", key, "work@example.org"});
    for (int minutes = 0; minutes < 3; ++minutes) owner.listing();
    limits_usage ? owner.gpg({"--command-fd", "0", "--edit-key", key}, "change-usage\nS\nQ\nsave\n")
                 : owner.gpg({"--quick-set-expire", key, "10y"});
    const std::string added = laptop.gpg({"--export", "--export-filter", "keep-uid=uid =~ work"});
    owner.gpg({"--import"}, added);
    const auto limits_of = [](const std::string& packets) {
      const std::string line = lines_with(Keyring().gpg({"--with-colons", "--show-keys"}, packets), "pub:");
      return fmt::format("{} {}", split(line, ':').at(6), split(line, ':').at(11));
    };
    const std::string whole = owner.exported(key);
    REQUIRE(limits_of(whole) != limits_of(added));
    for (const std::string& records : {published("example.org", whole), cert_line("work", 3, as_bytes(whole))}) {
      const Served served(records);
      CHECK(limits_of(certdir(Strings{"lookup", "work@example.org"} + served.options()).out) == limits_of(whole));
      if (limits_usage) CHECK(served.lookup({"--purpose", "sign", "work@example.org"}) == 3);
    }
  }
}

TEST_CASE("a key with a weak subkey is refused, and publish and audit warn of it") {
  Keyring keyring;
  const std::string key = keyring.generate("u@example.org");
  // gpg makes no key that short, but it binds one that its agent holds.
  const Party holder = Party::self_signed({.subject = "/CN=u", .key = new_key("RSA-768")});
  const Folder folder;
  folder.write("key.pem", holder.key_pem());
  const std::string grip(trim(shell(folder, fmt::format(R"sh(
      field() {{ openssl asn1parse -in rsa.pem | awk -F: '/INTEGER/ {{ print $NF }}' | sed -n "$1p"; }}
      openssl rsa -in key.pem -traditional -out rsa.pem
      grip=$(python3 -c "import hashlib; print(hashlib.sha1(bytes.fromhex('00$(field 2)')).hexdigest().upper())")
      echo "Key: (private-key (rsa (n #00$(field 2)#) (e #$(field 3)#) (d #00$(field 4)#) (p #00$(field 6)#) (q #00$(field 5)#) (u #00$(field 9)#)))" >{}/private-keys-v1.d/$grip.key
      echo $grip)sh",
                                                        keyring.home()))));
  keyring.gpg({"--expert", "--command-fd", "0", "--edit-key", key}, "addkey\n13\n" + grip + "\nS\nQ\n0\nsave\n");
  const Run records = publish(keyring.exported(key));
  CHECK_HAS(records.err, "RSA-768 subkey is too weak");
  CHECK_HAS(certdir({"audit", "--json", "--zone", "example.org", "-"}, records.out).out, "weak-key");
  CHECK(Served(records.out).lookup({"u@example.org"}).json("/results/0/detail_code") == "weak-key");
}

TEST_CASE("a user ID of another domain is never handed out, even if it limits the key") {
  Keyring owner, laptop;
  const std::string key = owner.generate("u@example.org"), plain = owner.exported(key);
  owner.gpg({"--quick-add-uid", key, "boss@example.net"});
  owner.gpg({"--quick-set-expire", key, "10y"});
  laptop.gpg({"--import"}, plain + owner.gpg({"--export", "--export-filter", "keep-uid=uid =~ boss"}));
  const Run records = publish(laptop.exported(key));
  CHECK_HAS(records.err, "another address gives its expiry");
  CHECK(Served(records.out).lookup({"u@example.org"}).json("/results/0/reason_code") == "invalid");
}

TEST_CASE("with --kind any, a certificate in CERT does not end the search for a key") {
  Keyring keyring;
  const Party ca = Party::root();
  const Served served(
      published("example.org", ca.user("u@example.org", {}, -1).pem(), {"--include-expired"}) +
      published("example.org", keyring.exported(keyring.generate("u@example.org")), {"--records", "openpgpkey"}));
  CHECK(served.lookup({"u@example.org"}) == 3);
  CHECK(served.lookup({"--kind", "any", "u@example.org"}) == 0);
}

}  // namespace certdir::test::mail_key_test
