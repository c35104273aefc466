// Checks that a mail program gets an OpenPGP key that it can use, and is told if it cannot.
#include "base/output_file.hpp"
#include "base/text.hpp"
#include "pki/openpgp/gpg_support.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test {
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

}  // namespace certdir::test
