#include "pki/openpgp/pgp_reader.hpp"

#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

using Type = PgpSignature::Type;

std::uint8_t version_of(const PgpPacket& packet) { return ByteReader(packet.body).u8(); }

/// gpg gives up on a whole key over a longer user ID or a malformed subkey, and anyone can add those to a copy.
constexpr std::size_t longest_user_id = 2048;

bool is_well_formed_subkey(const PgpPacket& packet) {
  try {
    return PgpKeyFields::read(packet.body).version >= 4;
  } catch (const Error&) {
    return false;
  }
}

/// Gathers one key's packets at a time.
class KeyAssembler {
 public:
  explicit KeyAssembler(PgpContents& contents) : contents_(contents) {}

  void add(const PgpPacket& packet) {
    if (packet.tag == PgpTag::trust || packet.tag == PgpTag::marker || packet.tag == PgpTag::padding ||
        packet.tag >= first_non_critical_tag)
      return;
    if (packet.tag == PgpTag::public_key || packet.tag == PgpTag::secret_key) start_key(packet);
    size_ += packet.body.size();
    if (packet.tag == PgpTag::signature) return add_signature(packet.body);
    unsigned_tail_ = true;
    switch (packet.tag) {
      case PgpTag::public_key: break;
      case PgpTag::secret_key:
      case PgpTag::secret_subkey:
        problem_ = "it is a secret key, which must never be published; use the output of gpg --export";
        section_ = Section::dropped;
        break;
      case PgpTag::user_id:
        start_part(packet, packet.body.size() <= longest_user_id ? Section::user_id : Section::dropped);
        break;
      case PgpTag::public_subkey:
        start_part(packet, is_well_formed_subkey(packet) ? Section::subkey : Section::dropped);
        break;
      case PgpTag::user_attribute: section_ = Section::dropped; break;
      default: throw input_error("packet type {} is no part of a key", static_cast<int>(packet.tag));
    }
  }

  void finish() {
    if (key_ && unsigned_tail_ && problem_.empty()) {
      problem_ = "it is cut off: its last part has no signature; export it again";
    }
    finish_key();
  }

  /// Names the key that is being read, for an error message.
  std::string label() const {
    if (!key_) return "OpenPGP data";
    const std::string id = key_->fingerprint.bytes().empty() ? "" : " " + to_upper(key_->fingerprint.hex());
    return "OpenPGP key" + id + (key_->user_ids.empty() ? "" : " " + excerpt(key_->user_ids[0].text()));
  }

 private:
  enum class Section { primary, user_id, subkey, dropped };

  void start_key(const PgpPacket& packet) {
    finish_key();
    key_.emplace();
    section_ = Section::primary;
    size_ = 0;
    if (packet.tag == PgpTag::secret_key) return;
    try {
      const int version = version_of(packet);
      if (version >= 4) key_->fingerprint = pgp_fingerprint(packet.body);
      if (version != 4 && version != 5)
        throw input_error("it has version {}, which gpg cannot read; use a version 4 key", version);
      key_->primary = to_bytes(packet.body);
      key_->public_key();
    } catch (const Error& error) {
      problem_ = error.what();
    }
  }

  void finish_key() {
    if (!key_) return;
    if (size_ > limits::object_bytes) problem_ = "it is over the limit of 16 MiB; export it with export-minimal";
    if (problem_.empty()) {
      contents_.keys.push_back(std::move(*key_));
    } else {
      contents_.errors.push_back(input_error("{}: {}", label(), std::exchange(problem_, {})));
    }
    key_.reset();
  }

  void start_part(const PgpPacket& packet, Section section) {
    if (!key_) throw input_error("a user ID or subkey comes before any key; the start is missing");
    section_ = section;
    if (section == Section::user_id) key_->user_ids.push_back({to_bytes(packet.body), {}});
    if (section == Section::subkey) key_->subkeys.push_back({to_bytes(packet.body), {}});
  }

  void add_signature(ByteView body) {
    unsigned_tail_ = false;
    std::optional<PgpSignature> signature;
    try {
      signature = PgpSignature::describe(body);
    } catch (const Error&) {
      return;  // Anyone can add a malformed signature to a key. It is ignored, as a forged one would be.
    }
    std::vector<PgpSignature>* destination = signature && key_ ? destination_of(*signature) : nullptr;
    if (!signature || (destination == nullptr && signature->type != Type::key_revocation)) return;
    signature->body = to_bytes(body);
    if (destination != nullptr) {
      destination->push_back(std::move(*signature));
    } else {
      contents_.revocations.push_back({std::move(*signature)});
    }
  }

  /// Returns the list that `signature` belongs in, or null if the current key does not keep it. Key and subkey
  /// revocations are kept whoever issued them.
  std::vector<PgpSignature>* destination_of(const PgpSignature& signature) {
    const bool own = key_->claims(signature);
    if (signature.type == Type::key_revocation)
      return own || section_ == Section::primary ? &key_->signatures : nullptr;
    if (section_ == Section::subkey && signature.type == Type::subkey_revocation)
      return &key_->subkeys.back().signatures;
    if (!own || !signature.exportable) return nullptr;
    if (signature.type == Type::direct_key) return &key_->signatures;
    if (section_ == Section::subkey && signature.type == Type::subkey_binding) return &key_->subkeys.back().signatures;
    const bool on_user_id = signature.certifies_user_id() || signature.type == Type::user_id_revocation;
    return section_ == Section::user_id && on_user_id ? &key_->user_ids.back().signatures : nullptr;
  }

  PgpContents& contents_;
  std::optional<PgpKey> key_;
  std::string problem_;
  Section section_ = Section::dropped;
  std::size_t size_ = 0;
  bool unsigned_tail_ = false;
};

}  // namespace

PgpContents read_pgp_packets(ByteView data) {
  PgpContents contents;
  KeyAssembler assembler(contents);
  try {
    for (ByteReader reader(data); !reader.done();) assembler.add(PgpPacket::read(reader));
    assembler.finish();
  } catch (const Error& error) {
    contents.errors.push_back(error.at(assembler.label()));
  }
  return contents;
}

namespace {

bool has_pgp_after_padding(ByteView start) {
  try {
    ByteReader reader(start);
    PgpPacket::read(reader);
    return PgpPacket::tag_of(reader.peek()) != PgpTag::padding && looks_like_pgp(reader.rest());
  } catch (const Error&) {
    return false;
  }
}

}  // namespace

bool looks_like_pgp(ByteView start) {
  constexpr std::size_t longest_header = 6;
  const auto tag = start.size() > longest_header ? PgpPacket::tag_of(start[0]) : std::nullopt;
  // A marker packet is ignored (RFC 9580 section 5.8), and so is padding (section 5.14). Text can start with the first
  // bytes of the latter, so the packet after it decides.
  if (tag == PgpTag::marker) return has_text(as_text(start.first(longest_header + 1)), "\x03P");
  if (tag == PgpTag::padding) return has_pgp_after_padding(start);
  if (tag == PgpTag::compressed) return (start[0] == 0xA3 && start[1] <= 3) || !is_valid_utf8(as_text(start.first(2)));
  if (tag != PgpTag::public_key && tag != PgpTag::secret_key && tag != PgpTag::signature) return false;
  try {
    // Text can start with such a byte too, but then no version number follows the header.
    ByteReader reader(start);
    PgpPacket::read_header(reader);
    return reader.peek() >= 2 && reader.peek() <= 6;
  } catch (const Error&) {
    return false;
  }
}

bool looks_like_keybox(ByteView start) { return start.size() >= 12 && as_text(start.subspan(8, 4)) == "KBXf"; }

Bytes keybox_packets(ByteView keybox) {
  constexpr std::uint8_t openpgp_blob = 2;
  constexpr std::uint16_t ephemeral_flag = 2;
  ByteWriter packets;
  for (ByteReader reader(keybox); !reader.done();) {
    ByteReader blob(reader.take(ByteReader(reader).u32()));
    blob.u32();  // its length
    if (blob.u8() != openpgp_blob) continue;
    blob.u8();  // its version
    if ((blob.u16() & ephemeral_flag) != 0) continue;
    ByteReader block = blob.at(blob.u32());
    packets.bytes(block.take(blob.u32()));
  }
  return packets.take();
}

}  // namespace certdir
