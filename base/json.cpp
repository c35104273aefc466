#include "base/json.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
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

void write_with_library(const nlohmann::ordered_json& json, std::string& out) {
  out += json.dump(-1, ' ', true, nlohmann::ordered_json::error_handler_t::replace);
}

/// Most of a report is PEM. The library decodes it as UTF-8 byte by byte, though only its line ends need escaping.
void write_string(std::string_view text, std::string& out) {
  static constexpr auto needs_library = [] {
    std::array<bool, 256> table{};
    for (unsigned c = 0; c < table.size(); ++c) table[c] = (c < ' ' && c != '\n') || c > '~' || c == '"' || c == '\\';
    return table;
  }();
  if (std::ranges::any_of(text, [](unsigned char c) { return needs_library[c]; })) return write_with_library(text, out);
  out += '"';
  for (std::size_t end = 0; (end = text.find('\n')) != std::string_view::npos; text.remove_prefix(end + 1))
    out.append(text.substr(0, end)).append("\\n");
  out.append(text) += '"';
}

void write_value(const nlohmann::ordered_json& json, std::string& out) {
  if (json.is_string()) return write_string(json.get_ref<const std::string&>(), out);
  if (json.is_null() || json.is_boolean()) {
    out += json.is_null() ? "null" : json.get<bool>() ? "true" : "false";
    return;
  }
  if (!json.is_structured()) return write_with_library(json, out);
  out += json.is_object() ? '{' : '[';
  for (auto member = json.begin(); member != json.end(); ++member) {
    if (member != json.begin()) out += ',';
    if (json.is_object()) {
      write_string(member.key(), out);
      out += ':';
    }
    write_value(*member, out);
  }
  out += json.is_object() ? '}' : ']';
}

}  // namespace

struct Json::Value {
  nlohmann::ordered_json json;

  static nlohmann::ordered_json take(Json holder) {
    const std::shared_ptr<Value> value = std::move(holder.value_);
    if (value.use_count() == 1) return std::move(value->json);
    return value->json;
  }
};

Json::Json() : value_(std::make_shared<Value>()) {}
Json::Json(std::string_view text) : Json() { value_->json = text; }
Json::Json(bool value) : Json() { value_->json = value; }
Json::Json(std::int64_t value) : Json() { value_->json = value; }

Json Json::array() {
  Json list;
  list.value_->json = nlohmann::ordered_json::array();
  return list;
}

Json Json::parse(std::string_view text) {
  check_depth(text);
  Json parsed;
  try {
    parsed.value_->json = nlohmann::ordered_json::parse(text);
  } catch (const nlohmann::ordered_json::parse_error& error) {
    throw input_error("it is not valid JSON at byte {}", error.byte);
  } catch (const nlohmann::ordered_json::out_of_range&) {
    throw input_error("a number in the JSON is too large");
  }
  return parsed;
}

bool Json::is_array() const { return value_->json.is_array(); }

bool Json::is_null() const { return value_->json.is_null(); }

Json Json::operator[](std::string_view key) const {
  Json member;
  if (const auto found = value_->json.find(std::string(key)); found != value_->json.end()) member.value_->json = *found;
  return member;
}

std::vector<std::string> Json::keys() const {
  std::vector<std::string> names;
  if (!value_->json.is_object()) return names;
  for (const auto& member : value_->json.items()) names.push_back(member.key());
  return names;
}

std::vector<Json> Json::elements() const {
  std::vector<Json> list;
  if (!value_->json.is_array()) return list;
  for (const nlohmann::ordered_json& element : value_->json) list.emplace_back().value_->json = element;
  return list;
}

std::optional<std::string> Json::text() const {
  return value_->json.is_string() ? std::optional(value_->json.get<std::string>()) : std::nullopt;
}

std::optional<std::int64_t> Json::integer() const {
  return value_->json.is_number_integer() ? std::optional(value_->json.get<std::int64_t>()) : std::nullopt;
}

std::optional<bool> Json::boolean() const {
  return value_->json.is_boolean() ? std::optional(value_->json.get<bool>()) : std::nullopt;
}

Json& Json::set(std::string_view key, Json value) {
  if (value_->json.is_null()) {
    // Reserve space now: a member's key is const and cannot be moved, so a reallocation would copy every value.
    value_->json = nlohmann::ordered_json::object();
    value_->json.get_ref<nlohmann::ordered_json::object_t&>().reserve(16);
  }
  value_->json[std::string(key)] = Value::take(std::move(value));
  return *this;
}

Json& Json::push(Json value) {
  value_->json.push_back(Value::take(std::move(value)));
  return *this;
}

std::string Json::line() const {
  std::string text;
  write_value(value_->json, text);
  text += '\n';
  return text;
}

std::string json_library_version() {
  return fmt::format("nlohmann/json {}.{}.{}", NLOHMANN_JSON_VERSION_MAJOR, NLOHMANN_JSON_VERSION_MINOR,
                     NLOHMANN_JSON_VERSION_PATCH);
}

}  // namespace certdir
