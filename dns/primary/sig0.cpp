#include "dns/primary/sig0.hpp"

#include <array>
#include <cstdio>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/files/input_file.hpp"
#include "base/text.hpp"
#include "dns/key_tag.hpp"
#include "dns/ldns.hpp"
#include "dns/zonefile/zone_reader.hpp"

// ldns does not implement SIG(0), so we use it only to read the private key and compute the signature in DNSSEC format.

namespace certdir {
namespace {

using PrivateKey = Owned<ldns_key, ldns_key_deep_free>;

Record read_public_key(const std::string& path) {
  std::vector<Record> records;
  ZoneReader{.on_record = [&](Record record) { records.push_back(std::move(record)); }, .default_ttl = 0}.read_file(
      path);
  if (records.size() != 1 || records[0].type != RrType::key || records[0].rdata.size() <= 4) {
    throw input_error("{}: it does not hold one KEY record; make the pair with dnssec-keygen -T KEY", path);
  }
  if (!contains(std::array{8, 10, 13, 14, 15, 16}, records[0].rdata[3])) {
    throw input_error("{}: its algorithm is not supported; use RSASHA256, RSASHA512, ECDSA or EdDSA", path);
  }
  return records[0];
}

/// Keeps only the "Field: value" lines, because ldns rejects anything else.
std::string field_lines(std::string_view text) {
  std::string kept;
  for (const std::string_view line :
       split(text.substr(std::min(text.find("Private-key-format:"), text.size())), '\n')) {
    if (has_text(line, ": ")) kept.append(trim(line)).append("\n");
  }
  return kept;
}

PrivateKey read_private_key(const std::string& path, const Record& public_key) {
  std::string text = field_lines(read_text_file(path));
  const Owned<std::FILE, std::fclose> stream(text.empty() ? nullptr : fmemopen(text.data(), text.size(), "r"));
  ldns_key* parsed = nullptr;
  if (!stream || ldns_key_new_frm_fp(&parsed, stream.get()) != LDNS_STATUS_OK) {
    throw input_error("{}: it is no private key that can be read; make the pair again with dnssec-keygen -T KEY", path);
  }
  PrivateKey key(parsed);
  const LdnsRecord derived(ldns_key2rr(parsed));
  const ldns_rdf* material = derived ? ldns_rr_rdf(derived.get(), 3) : nullptr;
  if (material == nullptr || !same_bytes(field_bytes(material), ByteView(public_key.rdata).subspan(4))) {
    throw input_error("{}: it does not belong to the .key file beside it; copy both again", path);
  }
  return key;
}

class Sig0Signer final : public Authenticator {
 public:
  Sig0Signer(Record public_key, PrivateKey key) : public_key_(std::move(public_key)), key_(std::move(key)) {}

  Bytes sign(ByteView request, Time now) override {
    constexpr std::int64_t window = 300;
    ByteWriter rdata;
    rdata.u16(0).u8(public_key_.rdata[3]).u8(0).u32(0);  // no type covered, no labels, no TTL
    rdata.u32((to_unix(now) + window) & 0xFFFFFFFF).u32((to_unix(now) - window) & 0xFFFFFFFF);
    rdata.u16(key_tag(public_key_.rdata)).bytes(public_key_.owner.lowered().wire());

    // The signed data is the SIG RDATA without the signature, followed by the request as it is before the SIG is added
    // and counted (RFC 2931 section 3.1).
    const Bytes data = ByteWriter(rdata).bytes(request).take();
    const Owned<ldns_buffer, ldns_buffer_free> buffer(ldns_buffer_new(data.size()));
    if (buffer) ldns_buffer_write(buffer.get(), data.data(), data.size());
    const LdnsField signature(buffer ? ldns_sign_public_buffer(buffer.get(), key_.get()) : nullptr);
    if (!signature) throw local_failure("ldns cannot sign with {}", describe());
    return with_additional(request,
                           {{}, RrType::sig, 0, rdata.bytes(field_bytes(signature.get())).take(), RrClass::any});
  }

  // Replies are not verified. A server would need a key of its own to sign them, and no server does that.
  void check(ByteView /*wire*/, const Message& /*reply*/, Time /*now*/) override {}
  void finish() override {}
  bool checks_replies() const override { return false; }

  std::string describe() const override { return "the SIG(0) key " + public_key_.owner.host_text(); }
  std::string_view refusal_hint() const override {
    return ". BIND 9.18 and Knot refuse every SIG(0) request; use a TSIG key with them";
  }

 private:
  Record public_key_;
  PrivateKey key_;
};

}  // namespace

std::unique_ptr<Authenticator> make_sig0_signer(const std::string& public_path, const std::string& private_path) {
  Record public_key = read_public_key(public_path);
  PrivateKey key = read_private_key(private_path, public_key);
  return std::make_unique<Sig0Signer>(std::move(public_key), std::move(key));
}

}  // namespace certdir
