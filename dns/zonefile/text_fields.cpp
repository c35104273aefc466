#include "dns/zonefile/text_fields.hpp"

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/key_tag.hpp"
#include "dns/zonefile/zone_lexer.hpp"

namespace certdir {
namespace {

std::string concatenate(Tokens tokens) {
  std::string text;
  for (const std::string_view token : tokens) text += token;
  return text;
}

}  // namespace

Name parse_zone_name(std::string_view token, const std::optional<Name>& origin) {
  token = unquoted(token);
  if (origin) return token == "@" ? *origin : Name::parse(token, *origin);
  Name name = Name::parse(token);
  // A name is absolute exactly if it parses the same under two different origins.
  if (token == "@" || name != Name::parse(token, Name().child("x"))) {
    throw input_error("the name {} is relative, and there is no origin; add a final dot or $ORIGIN, or give --zone",
                      excerpt(token));
  }
  return name;
}

std::uint64_t number_field(std::string_view token, std::string_view what, std::uint64_t most) {
  const auto value = parse_number(token, most);
  if (!value) throw input_error("{} is {}; it must be a number from 0 to {}", what, excerpt(token), most);
  return *value;
}

std::uint8_t algorithm_field(std::string_view token) {
  const auto value = parse_algorithm(token);
  if (!value) throw input_error("the algorithm is {}; write a number up to 255, or a mnemonic", excerpt(token));
  return *value;
}

RrType type_field(std::string_view token) {
  const auto type = parse_type(token);
  if (!type) throw input_error("{} is not a record type", excerpt(token));
  return *type;
}

std::string string_field(std::string_view token) {
  token = unquoted(token);
  std::string text;
  while (!token.empty()) text += take_escaped(token);
  return text;
}

Bytes base64_field(Tokens tokens) {
  const std::string text = concatenate(tokens);
  if (auto data = from_base64(text)) return std::move(*data);
  throw input_error(
      "the data {} is not base64; {}", excerpt(text),
      has_text(text, "://") ? "a URL must be base64-encoded too" : "it is cut off or has a stray character");
}

Bytes hex_field(Tokens tokens) {
  const std::string text = concatenate(tokens);
  if (auto data = from_hex(text)) return std::move(*data);
  throw input_error("the data {} is not an even number of hex digits", excerpt(text));
}

}  // namespace certdir
