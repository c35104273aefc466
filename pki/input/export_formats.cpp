#include "pki/input/export_formats.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/parsed_json.hpp"
#include "base/text.hpp"
#include "pki/input/ldif.hpp"
#include "pki/pem.hpp"

namespace certdir {
namespace {

enum class ExportFormat { none, json, yaml, ldif, base64_lines };

/// The base64 of "-----BEGIN".
constexpr std::string_view encoded_pem_start = "LS0tLS1CRUdJT";

/// kubectl keeps an earlier state of a Secret under this key.
constexpr std::string_view earlier_state_key = "/last-applied-configuration";

bool is_in_base64_alphabet(char c) { return is_letter(c) || is_digit(c) || c == '+' || c == '/' || c == '='; }

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

/// Skips empty lines and comments.
std::string_view take_significant_line(std::string_view& text) {
  while (!text.empty()) {
    const std::string_view line = trim(take_line(text));
    if (!line.empty() && !line.starts_with('#')) return line;
  }
  return {};
}

std::string_view leading_base64(std::string_view text) {
  return {text.begin(), std::ranges::find_if_not(text, is_in_base64_alphabet)};
}

/// PEM may have other text before its first block, as that from "openssl pkcs12" has.
bool is_encoded_pem(std::string_view text) {
  constexpr std::size_t shortest = 200;
  const std::string_view digits = leading_base64(text);
  if (digits.size() < shortest) return false;
  const Bytes data = from_base64(digits.substr(0, digits.size() / 4 * 4)).value_or(Bytes());
  return has_text(as_text(data), pem_begin);
}

/// Certificates and CRLs are sequences that start with a sequence, and PKCS#7 starts with an OID. Private keys and
/// PKCS#12 start with a number.
bool starts_encoded_object(std::string_view text) {
  constexpr std::size_t digits = 12;
  constexpr std::uint8_t long_form = 0x80, oid_tag = 0x06;
  if (text.starts_with(encoded_pem_start) || is_encoded_pem(text)) return true;
  const Bytes start = text.starts_with("MI") ? from_base64(text.substr(0, digits)).value_or(Bytes()) : Bytes();
  if (start.size() < digits / 4 * 3 || start[1] <= long_form || start[1] > long_form + 4) return false;
  const std::uint8_t first_tag = start[2U + start[1] - long_form];
  return first_tag == DerElement::sequence || first_tag == oid_tag;
}

/// Returns the runs of base64 in `line` that start like an object.
std::vector<std::string_view> encoded_objects_in(std::string_view line) {
  std::vector<std::string_view> found;
  while (!line.empty()) {
    const std::string_view digits = leading_base64(line);
    if (starts_encoded_object(digits)) found.push_back(digits);
    line.remove_prefix(std::max<std::size_t>(digits.size(), 1));
  }
  return found;
}

bool is_one_encoded_object(std::string_view line) {
  if (!starts_encoded_object(line)) return false;
  const Bytes data = from_base64(line).value_or(Bytes());
  if (has_text(as_text(data), pem_begin)) return has_text(as_text(data), "-----END ");
  try {
    ByteReader reader(data);
    DerElement::read(reader);
    return reader.done();
  } catch (const Error&) {
    return false;
  }
}

bool starts_yaml(std::string_view line) {
  if (line == "---" || line.starts_with("--- ") || line.starts_with("%YAML") || line.starts_with("- ")) return true;
  return line.ends_with(':') || has_text(line, ": ") || has_text(line, ":\t") || has_text(line, ":\u00a0");
}

ExportFormat format_of(std::string_view text) {
  // None of these formats starts a line with a marker, so such a file is PEM with some text around it.
  if (text.starts_with(pem_begin) || has_text(text, "\n-----BEGIN ") || has_text(text, "\n-----END "))
    return ExportFormat::none;
  if (looks_like_ldif(text)) return ExportFormat::ldif;
  const std::string_view line = take_significant_line(text);
  const std::string_view after_bracket = trim(line.substr(std::min<std::size_t>(1, line.size())));
  if ((line.starts_with('{') || line.starts_with('[')) &&
      after_bracket.find_first_of("\"{[") == (after_bracket.empty() ? std::string_view::npos : 0))
    return ExportFormat::json;
  if (is_one_encoded_object(line)) return ExportFormat::base64_lines;
  return starts_yaml(line) ? ExportFormat::yaml : ExportFormat::none;
}

std::vector<ExportedValue> values_in_lines(std::string_view text) {
  std::vector<ExportedValue> values;
  for (std::size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = trim(take_line(text));
    if (!line.empty() && !line.starts_with('#')) values.push_back({std::string(line), number});
  }
  return values;
}

/// It finds the scalars that hold objects, and needs nothing else of YAML's structure.
class YamlScanner {
 public:
  explicit YamlScanner(std::string_view text) : lines_(split(text, '\n')) {}

  std::vector<ExportedValue> run() {
    for (; at_ < lines_.size(); ++at_) {
      const std::string_view line = lines_[at_] = lines_[at_].substr(0, lines_[at_].find(" #"));
      if (trim(line).starts_with('#')) continue;
      if (has_text(line, earlier_state_key)) {
        skip_nested_lines();
        continue;
      }
      const std::size_t marker = line.find("-----");
      read_base64(line.substr(0, marker));
      if (marker != std::string_view::npos) read_pem();
    }
    return std::move(values_);
  }

 private:
  static std::size_t indent_of(std::string_view line) { return line.find_first_not_of(' '); }

  void skip_nested_lines() {
    const std::size_t indent = indent_of(lines_[at_]);
    while (at_ + 1 < lines_.size() && indent_of(lines_[at_ + 1]) > indent) ++at_;
  }

  /// The value runs to the line on which all its blocks have ended, or else to the last line. In double quotes, line
  /// ends are escaped.
  void read_pem() {
    ExportedValue value{"", at_ + 1};
    for (;; ++at_) {
      const std::string_view line = trim(lines_[at_]);
      value.text += line.ends_with('\\') ? std::string(line.substr(0, line.size() - 1)) : std::string(line) + '\n';
      const std::size_t marker = line.rfind("-----END");
      const bool has_ended = marker != std::string_view::npos && !has_text(line.substr(marker), "-----BEGIN");
      if ((has_ended && !line.ends_with('\\')) || !has_text(value.text, "BEGIN") || at_ + 1 == lines_.size()) break;
    }
    if (has_text(value.text, "-----\\")) value.text = unescaped(value.text);
    const std::string_view last_line = lines_[at_];
    read_base64(last_line.substr(std::min(last_line.rfind("-----"), last_line.size())));
    values_.push_back(std::move(value));
  }

  static std::string unescaped(std::string_view text) {
    std::string plain;
    for (std::size_t i = 0; i < text.size(); ++i) {
      const bool is_escape = text[i] == '\\' && i + 1 < text.size();
      if (is_escape) ++i;
      plain += is_escape && (text[i] == 'n' || text[i] == 'r') ? '\n' : text[i];
    }
    return plain;
  }

  void read_base64(std::string_view text) {
    for (const std::string_view digits : encoded_objects_in(text)) {
      // What starts a line is no value, but may be an attachment of a mail.
      if (digits.data() == lines_[at_].data()) continue;
      ExportedValue value{std::string(digits), at_ + 1};
      if (trim(lines_[at_]).ends_with(digits)) add_folded_lines(value.text);
      values_.push_back(std::move(value));
    }
  }

  void add_folded_lines(std::string& text) {
    while (at_ + 1 < lines_.size() && lines_[at_ + 1].starts_with(' ') && !text.ends_with('=')) {
      std::string_view next = trim(lines_[at_ + 1]);
      if (next.ends_with('"') || next.ends_with('\'')) next.remove_suffix(1);
      if (next.empty() || !std::ranges::all_of(next, is_in_base64_alphabet)) return;
      text += next;
      ++at_;
    }
  }

  std::vector<std::string_view> lines_;
  std::size_t at_ = 0;
  std::vector<ExportedValue> values_;
};

/// Some programs write several documents, one after the other. Each then starts a line.
std::vector<std::string_view> json_documents(std::string_view text) {
  std::vector<std::string_view> documents;
  std::size_t start = 0;
  for (std::size_t at = text.find("\n{"); at != std::string_view::npos; at = text.find("\n{", at + 1)) {
    if (!trim(text.substr(start, at - start)).ends_with('}')) continue;
    documents.push_back(text.substr(start, at - start));
    start = at;
  }
  documents.push_back(text.substr(start));
  return documents;
}

/// A string may itself be JSON or YAML, as a file in a ConfigMap is. `depth` is the number of such strings around
/// `text`.
std::optional<std::vector<ExportedValue>> values_in_json(std::string_view text, int depth = 0) {
  constexpr int max_depth = 8;
  if (depth > max_depth)
    throw input_error("its JSON is quoted within JSON over {} deep; export the certificates alone", max_depth);
  std::vector<ExportedValue> values;
  const JsonStringHandler take = [&](std::string_view key, std::string value) {
    if (key.ends_with(earlier_state_key)) return;
    const ExportFormat format = format_of(value);
    if (format == ExportFormat::yaml && (key.ends_with(".yaml") || key.ends_with(".yml"))) {
      for (ExportedValue& inner : YamlScanner(value).run()) values.push_back({std::move(inner.text)});
    } else if (format == ExportFormat::json) {
      append(values, values_in_json(value, depth + 1).value_or(std::vector<ExportedValue>()));
    } else if (!find_pem_blocks(value).empty() || starts_encoded_object(trim(value))) {
      values.push_back({std::move(value)});
    }
  };
  if (std::ranges::all_of(json_documents(text), [&](std::string_view one) { return read_json_strings(one, take); }))
    return values;
  if (values.empty() && !has_text(text, "\"MI") && !has_text(text, encoded_pem_start) &&
      !has_text(text, "\"-----BEGIN "))
    return std::nullopt;
  throw input_error("its JSON is damaged or cut off; export it again");
}

}  // namespace

bool looks_like_export(std::string_view start) { return format_of(start) != ExportFormat::none; }

std::optional<std::vector<ExportedValue>> values_in_export(std::string_view text) {
  switch (format_of(text)) {
    case ExportFormat::json: return values_in_json(text);
    case ExportFormat::yaml: return YamlScanner(text).run();
    case ExportFormat::ldif: return values_in_ldif(text);
    case ExportFormat::base64_lines: return values_in_lines(text);
    case ExportFormat::none: break;
  }
  return std::nullopt;
}

bool has_stray_base64(std::string_view text) {
  for (bool is_in_block = false; !text.empty();) {
    const std::string_view line = take_line(text);
    if (has_text(line, "-----")) {
      is_in_block = !has_text(line, "-----END");
    } else if (!is_in_block && std::ranges::any_of(encoded_objects_in(line), is_one_encoded_object)) {
      return true;
    }
  }
  return false;
}

}  // namespace certdir
