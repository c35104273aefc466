#include "base/json.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

namespace certdir {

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

Json& Json::set(std::string_view key, Json value) {
  if (value_->json.is_null()) {
    // Reserve space now: a member's key is const and cannot be moved, so a reallocation would copy every value.
    value_->json = nlohmann::ordered_json::object();
    value_->json.get_ref<nlohmann::ordered_json::object_t&>().reserve(12);
  }
  value_->json[std::string(key)] = Value::take(std::move(value));
  return *this;
}

Json& Json::push(Json value) {
  value_->json.push_back(Value::take(std::move(value)));
  return *this;
}

std::string Json::line() const {
  return value_->json.dump(-1, ' ', true, nlohmann::ordered_json::error_handler_t::replace) + '\n';
}

std::string json_library_version() {
  return fmt::format("nlohmann/json {}.{}.{}", NLOHMANN_JSON_VERSION_MAJOR, NLOHMANN_JSON_VERSION_MINOR,
                     NLOHMANN_JSON_VERSION_PATCH);
}

}  // namespace certdir
