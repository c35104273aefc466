#include "dns/name.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

constexpr std::size_t longest_label = 63;
constexpr std::size_t longest_name = 255;

void check_length(std::size_t size) {
  if (size > longest_name) throw input_error("the name would be {} bytes, and a DNS name holds 255", size);
}

void append_label(std::string& wire, std::string_view label) {
  if (label.empty()) throw input_error("a DNS name cannot have an empty label");
  if (label.size() > longest_label) {
    throw input_error("the label {} is {} bytes, and a DNS label holds 63", excerpt(label), label.size());
  }
  wire += static_cast<char>(label.size());
  wire += label;
}

void append_escaped(std::string& text, std::string_view label) {
  for (const char c : label) {
    if (is_letter(c) || is_digit(c) || c == '-' || c == '_' || label == "*") {
      text += c;
    } else if (c == '.') {
      text += "\\.";
    } else {
      text += fmt::format("\\{:03}", static_cast<std::uint8_t>(c));
    }
  }
}

}  // namespace

char take_escaped(std::string_view& text) {
  const std::size_t size = text[0] != '\\' ? 1 : text.size() > 1 && is_digit(text[1]) ? 4 : 2;
  const auto code = size == 4 ? parse_number(text.substr(1, 3), 255) : 0;
  if (text.size() < size || !code) {
    throw input_error("{} is not an escape; write \\ and a character, or \\000 to \\255", excerpt(text.substr(0, 4)));
  }
  const char c = size == 4 ? static_cast<char>(*code) : text[size - 1];
  text.remove_prefix(size);
  return c;
}

Name Name::from_labels(const std::vector<std::string>& labels, const Name& origin) {
  Name name;
  name.wire_.clear();
  for (const std::string& label : labels) append_label(name.wire_, label);
  name.wire_ += origin.wire_;
  check_length(name.wire_.size());
  return name;
}

Name Name::parse(std::string_view text, const Name& origin) {
  if (text == ".") return {};
  std::vector<std::string> labels(1);
  while (!text.empty()) {
    if (text == ".") return from_labels(labels, {});
    if (text[0] == '.') {
      labels.emplace_back();
      text.remove_prefix(1);
    } else {
      labels.back() += take_escaped(text);
    }
  }
  return from_labels(labels, origin);
}

Name Name::read(ByteReader& reader) {
  constexpr std::size_t max_pointers = 127;  // the most labels that a name can have
  Name name;
  name.wire_.clear();
  ByteReader elsewhere = reader;
  ByteReader* cursor = &reader;
  for (std::size_t pointers = 0; cursor->peek() != 0;) {
    if (cursor->peek() >= 0xC0) {
      const std::size_t here = cursor->position();
      const std::size_t target = cursor->u16() & 0x3FFFU;
      if (target >= here || ++pointers > max_pointers) {
        throw input_error("the compression pointer at byte {} loops or points forward", here);
      }
      elsewhere = reader.at(target);
      cursor = &elsewhere;
    } else {
      append_label(name.wire_, as_text(cursor->take(cursor->u8())));
      if (name.wire_.size() >= longest_name) throw input_error("a name is over 255 bytes, or its pointers loop");
    }
  }
  name.wire_ += static_cast<char>(cursor->u8());
  return name;
}

Name Name::child(std::string_view label) const {
  Name name;
  name.wire_.clear();
  name.wire_.reserve(1 + label.size() + wire_.size());
  append_label(name.wire_, label);
  name.wire_ += wire_;
  check_length(name.wire_.size());
  return name;
}

Name Name::parent() const {
  Name name;
  if (!is_root()) name.wire_ = wire_.substr(1 + first_label().size());
  return name;
}

Name Name::rebased(const Name& from, const Name& to) const {
  Name name;
  name.wire_ = wire_.substr(0, wire_.size() - from.wire_.size()) + to.wire_;
  check_length(name.wire_.size());
  return name;
}

Name Name::lowered() const {
  Name name;
  name.wire_ = to_lower(wire_);  // length bytes are at most 63, so none is changed as a letter
  return name;
}

bool Name::is_within(const Name& ancestor) const {
  std::string_view rest = wire_;
  while (rest.size() > ancestor.wire_.size()) rest.remove_prefix(1 + static_cast<std::size_t>(rest[0]));
  return equal_ignoring_case(rest, ancestor.wire_);
}

std::string_view Name::first_label() const {
  return std::string_view(wire_).substr(1, static_cast<std::size_t>(wire_[0]));
}

std::vector<std::string_view> Name::labels() const {
  std::vector<std::string_view> found;
  found.reserve(8);
  for (std::string_view rest = wire_; rest[0] != 0; rest.remove_prefix(1 + found.back().size())) {
    found.push_back(rest.substr(1, static_cast<std::size_t>(rest[0])));
  }
  return found;
}

std::vector<Name> Name::ancestry() const {
  std::vector<Name> names{*this};
  while (!names.back().is_root()) names.push_back(names.back().parent());
  return names;
}

std::string Name::text() const {
  if (is_root()) return ".";
  std::string text;
  text.reserve(wire_.size());
  for (const std::string_view label : labels()) {
    append_escaped(text, label);
    text += '.';
  }
  return text;
}

std::string Name::host_text() const {
  std::string host = text();
  if (!is_root()) host.pop_back();
  return host;
}

std::string Name::sort_key() const {
  const std::vector<std::string_view> parts = labels();
  std::string key;
  key.reserve(wire_.size());
  for (auto label = parts.rbegin(); label != parts.rend(); ++label) {
    for (const char c : *label) {
      if (c == 0 || c == 1) key += '\1';  // escapes 0 and 1 so that they sort after the 0 that ends a label
      key += to_lower(c);
    }
    key += '\0';
  }
  return key;
}

bool Name::operator==(const Name& other) const { return equal_ignoring_case(wire_, other.wire_); }

}  // namespace certdir

std::size_t std::hash<certdir::Name>::operator()(const certdir::Name& name) const {
  return std::hash<std::string>()(certdir::to_lower(certdir::as_text(name.wire())));
}
