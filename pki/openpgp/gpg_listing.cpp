#include "pki/openpgp/gpg_listing.hpp"

#include <utility>

#include "base/encoding.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

/// gpg writes a colon, a backslash and each control character with the escapes of C.
std::string unescape_user_id(std::string_view field) {
  constexpr std::string_view letters = "nrfvb", controls = "\n\r\f\v\b";
  std::string text;
  for (std::size_t i = 0; i < field.size(); ++i) {
    if (field[i] != '\\' || ++i == field.size()) {
      text += field[std::min(i, field.size() - 1)];
    } else if (const auto byte = field[i] == 'x' ? from_hex(field.substr(i + 1, 2)) : std::nullopt) {
      text += as_text(*byte);
      i += 2;
    } else {
      const std::size_t known = letters.find(field[i]);
      text += known != std::string_view::npos ? controls[known] : field[i] == '0' ? '\0' : field[i];
    }
  }
  return text;
}

/// One line of the listing.
struct ColonRecord {
  explicit ColonRecord(std::string_view line) : fields(split(line, ':')) { fields.resize(12); }

  std::string_view type() const { return fields[0]; }
  bool is_invalid() const { return has_text(fields[1], "i"); }
  bool is_revoked() const { return has_text(fields[1], "r"); }
  std::optional<Time> expires() const {
    const auto seconds = parse_number(fields[6], 0xFFFFFFFF).value_or(0);
    return seconds > 0 ? std::optional(from_unix(static_cast<std::int64_t>(seconds))) : std::nullopt;
  }
  /// A user ID, or in an "fpr" record the fingerprint of the key or subkey before it.
  std::string_view name() const { return fields[9]; }
  /// Upper-case letters are left out, since they speak of the key together with its subkeys.
  ListedKey::Capabilities capabilities() const { return {has_text(fields[11], "e"), has_text(fields[11], "s")}; }

  std::vector<std::string_view> fields;
};

}  // namespace

std::vector<ListedKey> parse_gpg_listing(std::string_view text) {
  std::vector<ListedKey> keys;
  Fingerprint* awaited_fingerprint = nullptr;
  for (const std::string_view line : split(text, '\n')) {
    const ColonRecord record(line);
    if (record.type() == "pub") {
      keys.push_back({{}, record.is_revoked(), record.expires(), {}, {}, record.capabilities()});
      awaited_fingerprint = &keys.back().fingerprint;
    } else if (keys.empty() || record.is_invalid()) {
      awaited_fingerprint = nullptr;
    } else if (record.type() == "sub") {
      keys.back().subkeys.push_back({{}, record.expires(), record.is_revoked(), record.capabilities()});
      awaited_fingerprint = &keys.back().subkeys.back().fingerprint;
    } else if (record.type() == "uid") {
      keys.back().user_ids.push_back({unescape_user_id(record.name()), record.is_revoked()});
    } else if (record.type() == "fpr" && awaited_fingerprint != nullptr) {
      *std::exchange(awaited_fingerprint, nullptr) = Fingerprint::parse(record.name()).value_or(Fingerprint());
    }
  }
  return keys;
}

}  // namespace certdir
