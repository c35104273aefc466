// Builds and parses JSON values.
#pragma once

#include <concepts>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace certdir {

/// A JSON value. This wrapper confines the JSON library, which is slow to compile, to one source file.
class Json {
 public:
  /// Makes the value null.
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
  /// Text that is not JSON, or is nested very deeply, is an input error.
  static Json parse(std::string_view text);

  /// Sets a member, first turning a null value into an object. Keys keep the order in which they were set.
  Json& set(std::string_view key, Json value);
  Json& push(Json value);

  bool is_null() const;
  bool is_array() const;
  /// Returns a member of an object. It is null if there is no such member, or if this is no object.
  Json operator[](std::string_view key) const;
  /// These return nothing if the value has another type.
  std::vector<std::string> keys() const;
  std::vector<Json> elements() const;
  std::optional<std::string> text() const;
  std::optional<std::int64_t> integer() const;
  std::optional<bool> boolean() const;

  /// Returns the value as one line of ASCII that ends in a newline. Invalid UTF-8 becomes U+FFFD.
  std::string line() const;

 private:
  struct Value;
  std::shared_ptr<Value> value_;
};

std::string json_library_version();

}  // namespace certdir
