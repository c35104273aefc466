#include "dns/primary/tsig.hpp"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#include <array>
#include <cstdlib>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/zonefile/bind_config.hpp"

namespace certdir {
namespace {

struct Fields {
  std::string name, algorithm, secret;
};

std::vector<Fields> bind_keys(std::string_view text) {
  const std::vector<std::string> all = bind_config_words(text);
  std::vector<Fields> keys;
  bool inside = false;
  for (std::size_t i = 0; i + 1 < all.size(); ++i) {
    if (all[i] == "key" && i + 2 < all.size() && all[i + 2] == "{") {
      keys.push_back({all[i + 1], "", ""});
      inside = true;
      i += 2;
    } else if (inside && (all[i] == "algorithm" || all[i] == "secret")) {
      (all[i] == "secret" ? keys.back().secret : keys.back().algorithm) = all[i + 1];
    } else if (all[i] == "}") {
      inside = false;
    }
  }
  return keys;
}

std::vector<Fields> knot_keys(std::string_view text) {
  std::vector<Fields> keys;
  for (const std::string_view line : split(text, '\n')) {
    std::vector<std::string_view> parts = words(line);
    std::erase(parts, "-");
    if (parts.size() < 2) continue;
    std::string value(parts[1]);
    std::erase(value, '"');
    if (parts[0] == "id:") keys.push_back({value, "", ""});
    if (parts[0] == "algorithm:" && !keys.empty()) keys.back().algorithm = value;
    if (parts[0] == "secret:" && !keys.empty()) keys.back().secret = value;
  }
  std::erase_if(keys, [](const Fields& key) { return key.secret.empty(); });  // other sections have ids too
  return keys;
}

std::vector<Fields> one_line_keys(std::string_view text) {
  std::vector<Fields> keys;
  for (const std::string_view word : words(text)) {
    const std::vector<std::string_view> parts = split(word, ':');
    if (parts.size() != 3 || !starts_ignoring_case(word, "hmac-")) continue;
    keys.push_back({std::string(parts[1]), std::string(parts[0]), std::string(parts[2])});
  }
  return keys;
}

TsigKey checked_key(const Fields& fields) {
  TsigKey key{{}, to_lower(fields.algorithm), from_base64(fields.secret).value_or(Bytes())};
  if (!contains(std::array{"hmac-sha256", "hmac-sha384", "hmac-sha512"}, key.algorithm)) {
    throw input_error("its algorithm is not hmac-sha256, hmac-sha384 or hmac-sha512; make a new key with one of those");
  }
  if (key.secret.empty()) throw input_error("its secret is missing or is not base64; copy the key again");
  try {
    key.name = Name::parse(fields.name).lowered();
  } catch (const Error&) {
    throw input_error("the key's name is not a DNS name; copy the key again");
  }
  return key;
}

/// Returns the rest of the line that starts with `label`, or an empty string if there is none.
std::string_view field_value(std::string_view text, std::string_view label) {
  for (const std::string_view line : split(text, '\n')) {
    if (line.starts_with(label)) return trim(line.substr(label.size()));
  }
  return {};
}

constexpr std::uint16_t our_fudge = 300;
constexpr std::size_t max_unsigned_messages = 99;
constexpr std::uint16_t bad_signature = 16, bad_key = 17, bad_time = 18;

struct TsigData {
  Name algorithm;
  std::uint64_t time = 0;
  std::uint16_t fudge = our_fudge;
  ByteView mac;
  std::uint16_t original_id = 0;
  std::uint16_t error = 0;
  ByteView other;

  static TsigData decode(ByteView rdata) {
    ByteReader r(rdata);
    return {Name::read(r), r.number(6), r.u16(), r.take(r.u16()), r.u16(), r.u16(), r.take(r.u16())};
  }

  Bytes encode() const {
    ByteWriter w;
    w.bytes(algorithm.wire()).number(time, 6).u16(fudge).u16(mac.size()).bytes(mac);
    return w.u16(original_id).u16(error).u16(other.size()).bytes(other).take();
  }
};

class TsigSigner final : public Authenticator {
 public:
  explicit TsigSigner(TsigKey key) : key_(std::move(key)), algorithm_(Name::parse(key_.algorithm)) {}

  Bytes sign(ByteView request, Time now) override {
    TsigData data{algorithm_, static_cast<std::uint64_t>(to_unix(now))};
    data.original_id = ByteReader(request).u16();
    covered_ = ByteWriter();
    covered_.bytes(request);
    add_variables(data);
    const Bytes mac = take_mac();
    data.mac = mac;
    first_reply_ = true;
    unsigned_messages_ = 0;
    return with_additional(request, {key_.name, RrType::tsig, 0, data.encode(), RrClass::any});
  }

  void check(ByteView wire, const Message& reply, Time now) override {
    if (reply.additional.empty() || reply.additional.back().type != RrType::tsig) return note_unsigned(wire, reply);
    const Record& record = reply.additional.back();
    const TsigData data = TsigData::decode(record.rdata);
    if (data.error != 0) throw explain(data, now);
    if (record.owner != key_.name || data.algorithm != algorithm_) throw forged("is signed with another key");

    // The MAC covers the message as it was before its TSIG was added.
    covered_.u16(data.original_id).bytes(wire.subspan(2, 8)).u16(reply.additional.size() - 1);
    covered_.bytes(wire.subspan(message_header_size, reply.last_record_at - message_header_size));
    if (std::exchange(first_reply_, false)) {
      add_variables(data);
    } else {
      covered_.number(data.time, 6).u16(data.fudge);
    }
    const Bytes mac = take_mac();
    if (data.mac.size() != mac.size() || CRYPTO_memcmp(data.mac.data(), mac.data(), mac.size()) != 0)
      throw forged("has a wrong TSIG signature");
    if (std::abs(to_unix(now) - static_cast<std::int64_t>(data.time)) > data.fudge) {
      throw refusal("the reply's TSIG time is {}, and ours is {}; set both clocks",
                    format_time(from_unix(static_cast<std::int64_t>(data.time))), format_time(now));
    }
    unsigned_messages_ = 0;
  }

  void finish() override {
    if (unsigned_messages_ > 0) throw forged("ends without a TSIG signature");
  }

  std::string describe() const override { return "the TSIG key " + key_.name.host_text(); }

 private:
  void add_variables(const TsigData& data) {
    covered_.bytes(key_.name.wire()).u16(static_cast<std::uint16_t>(RrClass::any)).u32(0).bytes(algorithm_.wire());
    covered_.number(data.time, 6).u16(data.fudge).u16(data.error).u16(data.other.size()).bytes(data.other);
  }

  /// Returns the MAC of the data in `covered_`, then restarts `covered_` with that MAC, which the next MAC must cover.
  Bytes take_mac() {
    const Bytes data = std::exchange(covered_, {}).take();
    const std::string digest = key_.algorithm.substr(sizeof "hmac");
    Bytes mac(EVP_MAX_MD_SIZE);
    std::size_t size = 0;
    if (EVP_Q_mac(nullptr, "HMAC", nullptr, digest.c_str(), nullptr, key_.secret.data(), key_.secret.size(),
                  data.data(), data.size(), mac.data(), mac.size(), &size) == nullptr) {
      throw local_failure("OpenSSL cannot compute {}; check its configuration", key_.algorithm);
    }
    mac.resize(size);
    covered_.u16(mac.size()).bytes(mac);
    return mac;
  }

  void note_unsigned(ByteView wire, const Message& reply) {
    // Servers leave some error replies unsigned. Forging one can only make the operation fail, so the caller may report
    // it without verification.
    constexpr std::array unsigned_errors{Rcode::refused, Rcode::not_authoritative, Rcode::server_failure,
                                         Rcode::not_implemented};
    if (contains(unsigned_errors, reply.rcode)) return;
    if (first_reply_ || ++unsigned_messages_ > max_unsigned_messages) throw forged("has no TSIG signature");
    covered_.bytes(wire);
  }

  static Error forged(std::string_view fault) {
    return refusal("the reply {}, so it is not believed; something between us and the server changes messages", fault);
  }

  Error explain(const TsigData& data, Time now) const {
    if (data.error == bad_signature)
      return refusal("BADSIG: the server has another secret for {}; copy the key file again", describe());
    if (data.error == bad_key)
      return refusal(
          "BADKEY: the server does not know {} with {}, or does not allow it this; check its key name and ACL",
          describe(), key_.algorithm);
    if (data.error != bad_time) return refusal("the server rejects {} with TSIG error {}", describe(), data.error);
    const auto theirs =
        static_cast<std::int64_t>(data.other.size() == 6 ? ByteReader(data.other).number(6) : data.time);
    return refusal(
        "BADTIME: the server's clock says {}, and ours {}; they must agree within 5 minutes, so check NTP on both",
        format_time(from_unix(theirs)), format_time(now));
  }

  TsigKey key_;
  Name algorithm_;
  ByteWriter covered_;
  bool first_reply_ = true;
  std::size_t unsigned_messages_ = 0;
};

}  // namespace

bool TsigKey::is_private_file(std::string_view text) { return has_text(field_value(text, "Algorithm:"), "(HMAC"); }

TsigKey TsigKey::parse_private_file(std::string_view text, const std::string& name) {
  // Programs disagree on the algorithm's number, so the mnemonic in "163 (HMAC_SHA256)" decides.
  const std::string_view line = field_value(text, "Algorithm:");
  std::string algorithm(line.substr(line.find('(') + 1));
  std::erase(algorithm, ')');
  std::ranges::replace(algorithm, '_', '-');
  return checked_key({name, algorithm, std::string(field_value(text, "Key:"))});
}

TsigKey TsigKey::parse(std::string_view text) {
  std::vector<Fields> keys = bind_keys(text);
  if (keys.empty()) keys = knot_keys(text);
  if (keys.empty()) keys = one_line_keys(text);
  if (keys.empty())
    throw input_error(
        "there is no key in it; give the output of tsig-keygen or keymgr -t, or the .private file of dnssec-keygen -T "
        "KEY");
  if (keys.size() > 1) throw input_error("it holds {} keys; put the one to use in a file of its own", keys.size());

  return checked_key(keys[0]);
}

std::unique_ptr<Authenticator> make_tsig_signer(TsigKey key) { return std::make_unique<TsigSigner>(std::move(key)); }

}  // namespace certdir
