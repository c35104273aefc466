// Reads JSON.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/json.hpp"

namespace certdir {

/// A JSON value that has been read. It keeps the JSON library, which is slow to compile, out of the other source files.
class ParsedJson {
 public:
  /// Makes the value null.
  ParsedJson();
  /// Text that is not JSON, or is nested very deeply, is an input error.
  static ParsedJson parse(std::string_view text);

  bool is_null() const;
  bool is_array() const;
  /// Returns a member of an object. It is null if there is no such member, or if this is no object.
  ParsedJson operator[](std::string_view key) const;
  /// These return nothing if the value has another type.
  std::vector<std::string> keys() const;
  std::vector<ParsedJson> elements() const;
  std::optional<std::string> text() const;
  std::optional<std::int64_t> integer() const;
  std::optional<bool> boolean() const;

  /// Returns the value in the form for writing. Members keep their order.
  Json to_json() const;

 private:
  struct Value;
  explicit ParsedJson(Value value);

  std::shared_ptr<const Value> value_;
};

/// `key` is the name of the member whose value the string is, and is empty for an element of an array.
using JsonStringHandler = std::function<void(std::string_view key, std::string text)>;

/// Passes on every string value, even under a name that is repeated. It builds no tree, and so takes any size and
/// depth. Returns false if the text is not JSON.
bool read_json_strings(std::string_view text, const JsonStringHandler& on_string);

std::string json_library_version();

}  // namespace certdir
