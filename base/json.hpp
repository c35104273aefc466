#pragma once

#include <concepts>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace certdir {

/// A JSON value to print. It keeps the JSON library, which is slow to compile, in one source file.
class Json {
 public:
  /// null
  Json();
  Json(std::string_view text);
  Json(const std::string& text) : Json(std::string_view(text)) {}
  Json(const char* text) : Json(std::string_view(text)) {}
  Json(bool value);
  Json(std::int64_t value);
  template <std::integral Number>
  Json(Number value) : Json(static_cast<std::int64_t>(value)) {}
  template <typename T>
  Json(const std::optional<T>& value) : Json(value ? Json(*value) : Json()) {}
  template <typename T>
  Json(const std::vector<T>& values) : Json(array()) {
    for (const T& value : values) push(Json(value));
  }
  static Json array();

  /// Makes this an object, if it is null. Keys keep the order in which they were set.
  Json& set(std::string_view key, Json value);
  Json& push(Json value);

  /// One line of ASCII, with its newline. Invalid UTF-8 becomes U+FFFD.
  std::string line() const;

 private:
  struct Value;
  std::shared_ptr<Value> value_;
};

std::string json_library_version();

}  // namespace certdir
