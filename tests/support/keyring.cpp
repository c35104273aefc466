#include "tests/support/keyring.hpp"

#include "base/text.hpp"
#include "pki/openpgp/pgp_reader.hpp"

namespace certdir::test {

Keyring::Keyring() { home_.write("gpg.conf", "disable-dirmngr\n"); }

Keyring::~Keyring() { run({"gpgconf", "--homedir", home(), "--kill", "all"}); }

std::string Keyring::gpg(const Strings& arguments, const std::string& input) {
  constexpr long start_of_2025 = 1'735'689'600;
  return output_of(Strings{"gpg", "--homedir", home(), "--batch", "--yes", "--passphrase", "", "--pinentry-mode",
                           "loopback", "--faked-system-time", fmt::format("{}!", start_of_2025 + 60 * ++minutes_)} +
                       arguments,
                   input);
}

std::string Keyring::generate(const std::string& user_id, const std::string& algorithm, const std::string& expiry) {
  const std::string status = gpg({"--status-fd", "1", "--quick-generate-key", user_id, algorithm, "default", expiry});
  const std::string line = lines_with(status, "KEY_CREATED");
  return std::string(words(line).at(3));
}

std::string Keyring::revocation_certificate(const std::string& fingerprint) const {
  return replaced(slurp(home_ / ("openpgp-revocs.d/" + fingerprint + ".rev")), ":-----BEGIN", "-----BEGIN");
}

void Keyring::revoke(const std::string& fingerprint) { gpg({"--import"}, revocation_certificate(fingerprint)); }

void Keyring::revoke_subkey(const std::string& fingerprint) {
  gpg({"--command-fd", "0", "--edit-key", fingerprint}, "key 1\nrevkey\ny\n0\n\ny\nsave\n");
}

PgpKey parse_key(const std::string& packets) {
  const PgpContents contents = read_pgp_packets(as_bytes(packets));
  REQUIRE(contents.errors.empty());
  REQUIRE(contents.keys.size() == 1);
  return contents.keys[0];
}

PgpSignature forged(const PgpSignature& real, int days) {
  const Bytes date = ByteWriter().u32(to_unix(real.created)).take(),
              later = ByteWriter().u32(to_unix(real.created) + 86400L * days).take();
  const std::string body =
      replaced(std::string(as_text(real.body)), std::string(as_text(date)), std::string(as_text(later)));
  PgpSignature copy = PgpSignature::describe(as_bytes(body)).value();
  copy.body = to_bytes(as_bytes(body));
  return copy;
}

std::string version_6_key() {
  constexpr int ed25519 = 27;
  ByteWriter packets;
  PgpPacket{PgpTag::public_key, ByteWriter().u8(6).u32(1'735'689'600).u8(ed25519).u32(32).bytes(Bytes(32, 7)).take()}
      .write(packets);
  PgpPacket{PgpTag::user_id, as_bytes("Six <six@example.org>")}.write(packets);
  PgpPacket{PgpTag::signature,
            ByteWriter().u8(6).u8(0x13).u8(ed25519).u8(8).u32(0).u32(0).u16(0).u8(16).bytes(Bytes(80, 9)).take()}
      .write(packets);
  return std::string(as_text(packets.take()));
}

}  // namespace certdir::test
