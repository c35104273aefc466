#include "dns/primary/tsig_key.hpp"

#include <array>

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

}  // namespace certdir
