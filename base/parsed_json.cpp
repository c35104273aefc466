#include "base/parsed_json.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <utility>

#include "base/error.hpp"

namespace certdir {
namespace {

/// Copying and printing a value are recursive, so the depth has to be bounded. So has the size of an object, because
/// the library searches all earlier members for each one that it adds. Its own hook for such limits makes parsing a
/// long array quadratic.
void check_shape(std::string_view text) {
  constexpr std::size_t max_depth = 32, max_members = 1024;
  std::vector<std::size_t> member_counts;  // one for each open object or array
  bool is_in_string = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (c == '\\') ++i;
    if (c == '"') is_in_string = !is_in_string;
    if (is_in_string) continue;
    if (c == '[' || c == '{') member_counts.push_back(0);
    if (member_counts.size() > max_depth) throw input_error("the JSON is nested over {} deep", max_depth);
    if (member_counts.empty()) continue;
    if (c == ':' && ++member_counts.back() > max_members)
      throw input_error("an object in the JSON has over {} members", max_members);
    if (c == ']' || c == '}') member_counts.pop_back();
  }
}

class JsonStringReader final : public nlohmann::json_sax<nlohmann::ordered_json> {
 public:
  explicit JsonStringReader(const JsonStringHandler& on_string) : on_string_(on_string) {}

  bool key(std::string& name) override {
    key_ = name;
    return true;
  }
  bool string(std::string& text) override {
    on_string_(std::exchange(key_, ""), text);
    return true;
  }
  bool null() override { return forget_key(); }
  bool boolean(bool /*value*/) override { return forget_key(); }
  bool number_integer(number_integer_t /*value*/) override { return forget_key(); }
  bool number_unsigned(number_unsigned_t /*value*/) override { return forget_key(); }
  bool number_float(number_float_t /*value*/, const std::string& /*text*/) override { return forget_key(); }
  bool binary(binary_t& /*value*/) override { return forget_key(); }
  bool start_object(std::size_t /*size*/) override { return forget_key(); }
  bool start_array(std::size_t /*size*/) override { return forget_key(); }
  bool end_object() override { return true; }
  bool end_array() override { return true; }
  bool parse_error(std::size_t /*position*/, const std::string& /*token*/,
                   const nlohmann::ordered_json::exception& /*error*/) override {
    return false;
  }

 private:
  bool forget_key() {
    key_.clear();
    return true;
  }

  const JsonStringHandler& on_string_;
  std::string key_;
};

}  // namespace

struct ParsedJson::Value {
  nlohmann::ordered_json json;
};

ParsedJson::ParsedJson() : ParsedJson(Value()) {}
ParsedJson::ParsedJson(Value value) : value_(std::make_shared<const Value>(std::move(value))) {}

ParsedJson ParsedJson::parse(std::string_view text) {
  check_shape(text);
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

bool read_json_strings(std::string_view text, const JsonStringHandler& on_string) {
  JsonStringReader reader(on_string);
  return nlohmann::ordered_json::sax_parse(text, &reader);
}

std::string json_library_version() {
  return fmt::format("nlohmann/json {}.{}.{}", NLOHMANN_JSON_VERSION_MAJOR, NLOHMANN_JSON_VERSION_MINOR,
                     NLOHMANN_JSON_VERSION_PATCH);
}

}  // namespace certdir
