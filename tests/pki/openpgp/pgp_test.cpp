#include <atomic>

#include "base/encoding.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "pki/openpgp/pgp_reader.hpp"
#include "pki/openpgp/pgp_verifier.hpp"
#include "tests/support/keyring.hpp"

namespace certdir::test::pgp_test {
namespace {

CheckedKey verified(const PgpKey& key) { return verify_keys({key}, system_time(), Deadline(Seconds(60))).at(0); }

}  // namespace

TEST_CASE("a key is framed as gpg wrote it") {
  Keyring keyring;
  const std::string fingerprint = keyring.generate("A <a@example.org>");
  const std::string packets = keyring.exported(fingerprint);
  CHECK(to_upper(parse_key(packets).fingerprint.hex()) == fingerprint);
  CHECK(as_text(parse_key(packets).encode()) == packets);
}

TEST_CASE("the newest valid self-signature is kept, and not a newer forged one") {
  Keyring keyring;
  const std::string fingerprint = keyring.generate("A <a@example.org>");
  PgpKey key = parse_key(keyring.exported(fingerprint));
  keyring.gpg({"--quick-set-expire", fingerprint, "20700101T000000"});
  const PgpKey renewed = parse_key(keyring.exported(fingerprint));
  key.merge(renewed);
  REQUIRE(key.user_ids[0].signatures.size() == 2);
  key.user_ids[0].signatures.push_back(forged(renewed.user_ids[0].signatures.back()));
  key.subkeys[0].signatures.push_back(forged(key.subkeys[0].signatures[0]));
  const CheckedKey checked = verified(key);
  CHECK(checked.key.encode() == renewed.encode());
  CHECK(format_date(checked.validity.until.value()) == "2070-01-01");
}

TEST_CASE("parts that someone else attached are dropped, and a forged revocation revokes nothing") {
  Keyring keyring;
  const PgpKey real = parse_key(keyring.exported(keyring.generate("A <a@example.org>")));
  const PgpKey other = parse_key(keyring.exported(keyring.generate("B <b@example.org>")));
  PgpKey key = real;
  key.user_ids.push_back({to_bytes(as_bytes("C <c@example.org>")), real.user_ids[0].signatures});
  key.subkeys.push_back({other.subkeys[0].body, real.subkeys[0].signatures});
  PgpSignature revocation = forged(real.user_ids[0].signatures[0]);
  revocation.type = PgpSignature::Type::user_id_revocation;
  revocation.body[1] = 0x30;
  key.user_ids[0].signatures.push_back(revocation);
  const CheckedKey checked = verified(key);
  CHECK(checked.key.encode() == real.encode());
  CHECK(checked.unbound_subkeys == 1);
}

TEST_CASE("a forged certification does not bring back a revoked user ID") {
  Keyring keyring;
  const std::string fingerprint = keyring.generate("A <a@example.org>");
  keyring.gpg({"--quick-add-uid", fingerprint, "B <b@example.org>"});
  keyring.gpg({"--quick-revoke-uid", fingerprint, "B <b@example.org>"});
  PgpKey key = parse_key(keyring.exported(fingerprint));
  for (const PgpSignature& signature : std::vector(key.user_ids.at(1).signatures)) {
    if (signature.certifies_user_id()) key.user_ids[1].signatures.push_back(forged(signature));
  }
  REQUIRE(verified(key).revoked_user_ids.size() == 1);
  CHECK(verified(key).revoked_user_ids[0].text() == "B <b@example.org>");
}

TEST_CASE("a forged twin does not oust a key's revocation") {
  Keyring keyring;
  const std::string fingerprint = keyring.generate("A <a@example.org>");
  keyring.revoke(fingerprint);
  PgpKey key = parse_key(keyring.exported(fingerprint));
  key.signatures.push_back(forged(key.signatures.at(0)));
  CHECK(verified(key).revoked);
}

TEST_CASE("a key leaves without the forged twins of its revocations, which gpg would prefer") {
  Keyring keyring;
  const std::string fingerprint = keyring.generate("A <a@example.org>");
  keyring.revoke_subkey(fingerprint);
  keyring.revoke(fingerprint);
  const PgpKey real = parse_key(keyring.exported(fingerprint));
  PgpKey key = real;
  for (const int days : {-1, 1}) {
    key.signatures.push_back(forged(real.revocations().at(0), days));
    key.subkeys[0].signatures.push_back(forged(real.subkeys[0].revocations().at(0), days));
  }
  CHECK(verified(key).key.revocations() == real.revocations());
  CHECK(verified(key).key.subkeys.at(0).revocations() == real.subkeys[0].revocations());
}

TEST_CASE("a key's expiry is read as of the time asked for, from a self-signature that has since expired") {
  // The key is of 2020 and expires in 2021; its self-signature expires in 2024.
  const Bytes packets =
      from_base64(
          "xv8AAAAzBF4L4QAWCSsGAQQB2kcPAQEHQLzi2rOIYNIK9SJUNtuiA6OyfRAGKE7g5Q7HX5oAu7luzf8AAAANYUBleGFtcGxlLm9y"
          "Z8L/AAAAhAQTFggALAUCXgvhABYhBCflz6ZMXHsXeL1WOUXWs/TRWazpAhsDBQkB4oUABQMHhh+AAAoJEEXWs/TRWazpGicA/A7p"
          "ZWL0VqwoOJ43rJi3ZLLz/e+/QDyo4Ozrz55Cg1wtAQDk7iyR8O+JtqG5gSYcV6bmFo7xcK45COBMx8aK06XnDg==")
          .value();
  const std::string listed = Keyring().gpg({"--faked-system-time", "20220601T000000", "--with-colons", "--show-keys"},
                                           std::string(as_text(packets)));
  const CheckedKey checked =
      verify_keys({parse_key(std::string(as_text(packets)))}, parse_time("2022-06-01"), Deadline(Seconds(60))).at(0);
  CHECK(std::to_string(to_unix(checked.validity.until.value())) == split(listed, ':').at(6));
}

TEST_CASE("keys that are verified at the same moment do not disturb each other") {
  Keyring keyring;
  const PgpKey key = parse_key(keyring.exported(keyring.generate("A <a@example.org>")));
  // Two gpg processes that shared a new home would corrupt its trust database, about once in a hundred rounds.
  std::atomic<int> usable = 0;
  Pipeline{8}.run_slices(400, 1, [&](std::size_t, std::size_t) {
    usable += verify_keys({key}, system_time(), Deadline(Seconds(60))).at(0).usable() ? 1 : 0;
    return Pipeline::Delivery();
  });
  CHECK(usable == 400);
}

TEST_CASE("gpg giving up with much input unread neither hangs nor passes for success") {
  Keyring keyring;
  const std::string key = keyring.exported(keyring.generate("A <a@example.org>"));
  std::string stream = version_6_key();
  while (stream.size() < 500'000) stream += key;
  const Listing listing = list_with_gpg(as_bytes(stream), system_time(), Deadline(Seconds(20)));
  CHECK(listing.keys.empty());
  CHECK(listing.keys_read == 0);
}

TEST_CASE("version 6, secret and cut-off keys are errors that cost no other key") {
  Keyring keyring;
  const std::string fingerprint = keyring.generate("A <a@example.org>");
  const std::string key = keyring.exported(fingerprint);
  const std::string unsigned_end = key.substr(0, key.find("a@example.org>") + 14);
  for (const auto& [stream, error] : {std::pair(version_6_key() + key, "six@example.org>': it has version 6"),
                                      {keyring.gpg({"--export-secret-keys"}) + key, "it is a secret key"},
                                      {key + key.substr(0, key.size() - 9), "cut off"},
                                      {key + unsigned_end, "cut off"}}) {
    const PgpContents contents = read_pgp_packets(as_bytes(stream));
    CHECK(contents.keys.size() == 1);
    CHECK_HAS(contents.errors.at(0).what(), error);
  }
}

}  // namespace certdir::test::pgp_test
