// Writes JSON.
#pragma once

#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace certdir {

/// A JSON value that is being written. It is held as its text, because a batch writes thousands of reports a second.
class Json {
 public:
  /// Makes the value null.
  Json() = default;
  /// Makes a string. Invalid UTF-8 becomes U+FFFD.
  Json(std::string_view text);
  Json(const std::string& text) : Json(std::string_view(text)) {}
  Json(const char* text) : Json(std::string_view(text)) {}
  Json(bool value) : text_(value ? "true" : "false") {}
  template <std::integral Number>
  Json(Number value) : text_(std::to_string(value)) {}
  template <typename T>
  Json(const std::optional<T>& value) : Json(value ? Json(*value) : Json()) {}
  template <typename T>
  Json(const std::vector<T>& values) : Json(array()) {
    for (const T& value : values) push(Json(value));
  }
  static Json array() { return from_text("[]"); }

  /// Adds a member to an object, first turning a null value into one. The caller must not repeat a key.
  Json& set(std::string_view key, const Json& value);
  /// Adds an element to an array.
  Json& push(const Json& value);

  /// Returns the value as one line of ASCII that ends in a newline.
  std::string line() const { return text_ + '\n'; }

 private:
  friend class ParsedJson;

  static Json from_text(std::string text);
  void reopen(char closing_bracket);

  std::string text_ = "null";
};

}  // namespace certdir
