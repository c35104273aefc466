#include "base/parsed_json.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/error.hpp"

namespace certdir {
namespace {

/// Copying and printing a value are recursive, so the depth has to be bounded. The library's own hook for this makes
/// parsing a long array quadratic.
void check_depth(std::string_view text) {
  constexpr int max_depth = 32;
  int depth = 0;
  bool is_in_string = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\\') {
      ++i;
    } else if (text[i] == '"') {
      is_in_string = !is_in_string;
    } else if (!is_in_string) {
      depth += text[i] == '[' || text[i] == '{' ? 1 : text[i] == ']' || text[i] == '}' ? -1 : 0;
    }
    if (depth > max_depth) throw input_error("the JSON is nested over {} deep", max_depth);
  }
}

}  // namespace

struct ParsedJson::Value {
  nlohmann::ordered_json json;
};

ParsedJson::ParsedJson() : ParsedJson(Value()) {}
ParsedJson::ParsedJson(Value value) : value_(std::make_shared<const Value>(std::move(value))) {}

ParsedJson ParsedJson::parse(std::string_view text) {
  check_depth(text);
  try {
    return ParsedJson(Value{nlohmann::ordered_json::parse(text)});
  } catch (const nlohmann::ordered_json::parse_error& error) {
    throw input_error("it is not valid JSON at byte {}", error.byte);
  } catch (const nlohmann::ordered_json::out_of_range&) {
    throw input_error("a number in the JSON is too large");
  }
}

bool ParsedJson::is_null() const { return value_->json.is_null(); }

bool ParsedJson::is_array() const { return value_->json.is_array(); }

ParsedJson ParsedJson::operator[](std::string_view key) const {
  const auto found = value_->json.find(std::string(key));
  return found != value_->json.end() ? ParsedJson(Value{*found}) : ParsedJson();
}

std::vector<std::string> ParsedJson::keys() const {
  std::vector<std::string> names;
  if (!value_->json.is_object()) return names;
  for (const auto& member : value_->json.items()) names.push_back(member.key());
  return names;
}

std::vector<ParsedJson> ParsedJson::elements() const {
  std::vector<ParsedJson> list;
  if (!value_->json.is_array()) return list;
  for (const nlohmann::ordered_json& element : value_->json) list.push_back(ParsedJson(Value{element}));
  return list;
}

std::optional<std::string> ParsedJson::text() const {
  return value_->json.is_string() ? std::optional(value_->json.get<std::string>()) : std::nullopt;
}

std::optional<std::int64_t> ParsedJson::integer() const {
  return value_->json.is_number_integer() ? std::optional(value_->json.get<std::int64_t>()) : std::nullopt;
}

std::optional<bool> ParsedJson::boolean() const {
  return value_->json.is_boolean() ? std::optional(value_->json.get<bool>()) : std::nullopt;
}

Json ParsedJson::to_json() const {
  return Json::from_text(value_->json.dump(-1, ' ', true, nlohmann::ordered_json::error_handler_t::replace));
}

std::string json_library_version() {
  return fmt::format("nlohmann/json {}.{}.{}", NLOHMANN_JSON_VERSION_MAJOR, NLOHMANN_JSON_VERSION_MINOR,
                     NLOHMANN_JSON_VERSION_PATCH);
}

}  // namespace certdir
