#include "pki/input/export_formats.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/parsed_json.hpp"
#include "base/text.hpp"
#include "pki/input/ldif.hpp"
#include "pki/input/yaml.hpp"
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
  if (line == "---" || line == "-" || line.find_first_of("[{!&") == 0) return true;
  if (line.starts_with("--- ") || line.starts_with("%YAML") || line.starts_with("- ") || line.starts_with("? "))
    return true;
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

/// A block or a quoted scalar may break base64 into lines, and YAML may have folded those into words. Returns the
/// objects in such a scalar, each of which ends with its padding or with the scalar.
std::vector<std::string> wrapped_objects_in(std::string_view scalar) {
  if (!std::ranges::all_of(scalar, [](char c) { return is_in_base64_alphabet(c) || is_space(c); })) return {};
  std::vector<std::string> objects(1);
  for (const std::string_view word : words(scalar)) {
    if (objects.back().ends_with('=') && !word.starts_with('=')) objects.emplace_back();
    objects.back() += word;
  }
  std::erase_if(objects, [](const std::string& digits) { return !starts_encoded_object(digits); });
  return objects;
}

/// Returns the base64 of the objects that stand among other text, outside any PEM block or comment.
std::vector<std::string> embedded_objects_in(std::string_view text) {
  std::vector<std::string> objects;
  for (bool is_in_block = false; !text.empty();) {
    const std::string_view line = take_line(text);
    if (has_text(line, "-----")) {
      is_in_block = !has_text(line, "-----END");
    } else if (!is_in_block && !trim(line).starts_with('#')) {
      for (const std::string_view digits : encoded_objects_in(line.substr(0, line.find(" #"))))
        objects.emplace_back(digits);
    }
  }
  return objects;
}

/// A string may itself be JSON or YAML, as a file in a ConfigMap is. In these functions, `depth` is the number of such
/// strings around `text`.
std::optional<std::vector<ExportedValue>> values_in_document(std::string_view text, ExportFormat format, int depth);

std::vector<ExportedValue> values_in_scalar(std::string_view text, int depth) {
  std::vector<std::string> objects = wrapped_objects_in(text);
  if (objects.empty()) {
    objects = embedded_objects_in(text);
    const bool has_pem = !find_pem_blocks(text).empty();
    if (objects.empty() && !has_pem && !has_text(text, "BEGIN")) return {};
    // A scalar on one line reads as YAML whose only scalar is the same text.
    const ExportFormat format = format_of(text);
    const bool may_be_document = format == ExportFormat::json || has_text(text, "\n");
    if (auto inner = may_be_document ? values_in_document(text, format, depth + 1) : std::nullopt)
      return std::move(*inner);
    if (has_pem) objects.emplace_back(text);
  }
  std::vector<ExportedValue> values;
  values.reserve(objects.size());
  for (std::string& object : objects) values.push_back({std::move(object)});
  return values;
}

/// Returns nullopt if `text` is no YAML, and nothing is lost by searching it for PEM instead.
std::optional<std::vector<ExportedValue>> values_in_yaml(std::string_view text, int depth) {
  const auto [scalars, error] = read_yaml_scalars(text);
  if (error) {
    const bool has_base64 = !embedded_objects_in(text).empty();
    if (error->is_cut_off && (has_base64 || has_text(text, pem_begin)))
      throw input_error("its YAML is cut off at line {}; export it again", error->line);
    // Within a scalar, the caller reads such base64 itself.
    if (!has_base64 || depth > 0) return std::nullopt;
    throw input_error("line {} is not YAML ({}), so its values in base64 cannot be read; mend that line", error->line,
                      error->problem);
  }
  std::vector<ExportedValue> values;
  for (const YamlScalar& scalar : scalars) {
    if (scalar.key.ends_with(earlier_state_key)) continue;
    for (ExportedValue& value : values_in_scalar(scalar.text, depth))
      values.push_back({std::move(value.text), scalar.line});
  }
  return values;
}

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

std::optional<std::vector<ExportedValue>> values_in_json(std::string_view text, int depth) {
  std::vector<ExportedValue> values;
  const JsonStringHandler take = [&](std::string_view key, std::string value) {
    if (key.ends_with(earlier_state_key)) return;
    const ExportFormat format = format_of(value);
    if (format == ExportFormat::json) {
      append(values, values_in_document(value, format, depth + 1).value_or(std::vector<ExportedValue>()));
    } else if (format == ExportFormat::yaml && (key.ends_with(".yaml") || key.ends_with(".yml"))) {
      for (ExportedValue& inner : values_in_scalar(value + '\n', depth)) values.push_back({std::move(inner.text)});
    } else if (!find_pem_blocks(value).empty() || starts_encoded_object(trim(value))) {
      values.push_back({std::move(value)});
    }
  };
  if (std::ranges::all_of(json_documents(text), [&](std::string_view one) { return read_json_strings(one, take); }))
    return values;
  // YAML's flow style can start as JSON does.
  if (!read_yaml_scalars(text).syntax_error) return values_in_yaml(text, depth);
  if (values.empty() && !has_text(text, "\"MI") && !has_text(text, encoded_pem_start) &&
      !has_text(text, "\"-----BEGIN "))
    return std::nullopt;
  throw input_error("its JSON is damaged or cut off; export it again");
}

std::optional<std::vector<ExportedValue>> values_in_document(std::string_view text, ExportFormat format, int depth) {
  constexpr int max_depth = 8;
  if (depth > max_depth)
    throw input_error("its JSON or YAML is quoted within strings over {} deep; export the certificates alone",
                      max_depth);
  if (format == ExportFormat::json) return values_in_json(text, depth);
  return format == ExportFormat::yaml ? values_in_yaml(text, depth) : std::nullopt;
}

}  // namespace

bool looks_like_export(std::string_view start) { return format_of(start) != ExportFormat::none; }

std::optional<std::vector<ExportedValue>> values_in_export(std::string_view text) {
  const ExportFormat format = format_of(text);
  if (format == ExportFormat::ldif) return values_in_ldif(text);
  if (format == ExportFormat::base64_lines) return values_in_lines(text);
  return values_in_document(text, format, 0);
}

bool has_stray_base64(std::string_view text) {
  return std::ranges::any_of(embedded_objects_in(text), is_one_encoded_object);
}

}  // namespace certdir
