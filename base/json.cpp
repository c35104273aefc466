#include "base/json.hpp"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>
#include <stdexcept>

namespace certdir {
namespace {

/// Most of a report is PEM. The library would decode it as UTF-8 byte by byte, though only its line ends need escaping.
void append_string(std::string_view text, std::string& out) {
  static constexpr auto needs_library = [] {
    std::array<bool, 256> table{};
    for (unsigned c = 0; c < table.size(); ++c) table[c] = (c < ' ' && c != '\n') || c > '~' || c == '"' || c == '\\';
    return table;
  }();
  if (std::ranges::any_of(text, [](unsigned char c) { return needs_library[c]; })) {
    out += nlohmann::json(text).dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
    return;
  }
  out += '"';
  for (std::size_t end = 0; (end = text.find('\n')) != std::string_view::npos; text.remove_prefix(end + 1))
    out.append(text.substr(0, end)).append("\\n");
  out.append(text) += '"';
}

}  // namespace

Json::Json(std::string_view text) {
  text_.clear();
  text_.reserve(text.size() + text.size() / 64 + 4);  // the quotes, and the escapes of PEM's line ends
  append_string(text, text_);
}

Json Json::from_text(std::string text) {
  Json json;
  json.text_ = std::move(text);
  return json;
}

/// Removes the bracket at the end, so that one more member or element can be appended.
void Json::reopen(char closing_bracket) {
  if (text_.back() != closing_bracket) throw std::logic_error("a JSON value was extended as one of another type");
  text_.pop_back();
  if (text_.size() > 1) text_ += ',';
}

Json& Json::set(std::string_view key, const Json& value) {
  constexpr std::size_t usual_object_size = 512;
  if (text_ == "null") text_.assign("{}").reserve(usual_object_size);
  reopen('}');
  append_string(key, text_);
  text_.append(":").append(value.text_) += '}';
  return *this;
}

Json& Json::push(const Json& value) {
  reopen(']');
  text_.append(value.text_) += ']';
  return *this;
}

}  // namespace certdir
