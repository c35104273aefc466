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
  if (line == "---" || line == "-" || line.starts_with('!') || line.starts_with('&')) return true;
  if (line.starts_with("['") || (line.starts_with('[') && starts_encoded_object(line.substr(1)))) return true;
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

/// Empties the comments, and kubectl's earlier state with the lines that are nested in it. Escaped line ends in PEM
/// become real ones.
std::string without_comments(std::string_view text) {
  std::string kept;
  for (std::size_t skipped_indent = std::string_view::npos; !text.empty(); kept += '\n') {
    const std::string_view line = take_line(text);
    const std::size_t indent = line.find_first_not_of(' ');
    if (indent <= skipped_indent) skipped_indent = has_text(line, earlier_state_key) ? indent : std::string_view::npos;
    if (skipped_indent == std::string_view::npos && !trim(line).starts_with('#'))
      kept += line.substr(0, line.find(" #"));
  }
  if (!has_text(kept, "-----\\")) return kept;
  for (std::size_t at = 0; (at = kept.find('\\', at)) != std::string::npos; ++at) {
    if (kept[at + 1] == 'n' || kept[at + 1] == 'r') kept.replace(at, 2, " \n");
  }
  return kept;
}

/// Takes an object's base64 from the start of `text`. It may be broken into lines, which YAML may have folded into
/// words. It ends with its padding, with a line that is shorter than the one before, or with the object itself.
std::string take_wrapped_base64(std::string_view& text) {
  constexpr std::size_t longest_wrapped_line = 80;
  std::string digits;
  for (std::string_view line, previous; !(line = leading_base64(text)).empty(); previous = line) {
    digits += line;
    text.remove_prefix(line.size());
    const std::string_view rest = text.substr(std::min(text.find_first_not_of(" \n"), text.size()));
    const std::string_view next = leading_base64(rest);
    const bool is_next_a_key = rest.substr(next.size()).starts_with(':');
    if ((digits.ends_with('=') && next != "=") || line.size() < previous.size() || is_next_a_key) break;
    // A short line may be the end of encoded PEM, but DER says itself where it ends.
    const bool may_end = line.size() > longest_wrapped_line || (digits.starts_with("MI") && next.size() != line.size());
    if (may_end && is_one_encoded_object(digits)) break;
    text = rest;
  }
  return digits;
}

/// Searches text that has no structure which we know, such as a scalar or a template, for PEM and for base64. In a
/// whole file, base64 that starts a line is no value, but may be an attachment of a mail.
std::vector<ExportedValue> values_in_text(std::string_view whole, bool is_whole_file) {
  const std::string kept = without_comments(whole);
  std::vector<ExportedValue> values;
  if (!find_pem_blocks(kept).empty()) values.push_back({kept});
  for (std::string_view text = kept; !text.empty();) {
    const std::string_view digits = leading_base64(text);
    const bool starts_line = text.size() == kept.size() || kept[kept.size() - text.size() - 1] == '\n';
    if (text.starts_with("-----BEGIN")) {
      text.remove_prefix(std::min(text.find("-----END"), text.size()));
    } else if (starts_encoded_object(digits) && !(is_whole_file && starts_line)) {
      values.push_back({take_wrapped_base64(text)});
    } else {
      text.remove_prefix(std::max<std::size_t>(digits.size(), 1));
    }
  }
  return values;
}

/// A string may itself be JSON or YAML, as a file in a ConfigMap is. In these functions, `depth` is the number of such
/// strings around `text`.
std::optional<std::vector<ExportedValue>> values_in_document(std::string_view text, ExportFormat format, int depth);

std::vector<ExportedValue> values_in_scalar(std::string_view text, int depth) {
  const ExportFormat format = format_of(text);
  // A scalar of one line would read as YAML whose only scalar is the same text.
  const bool is_document = format == ExportFormat::json
                               ? read_json_strings(text, [](std::string_view /*key*/, const std::string& /*text*/) {})
                               : format == ExportFormat::yaml && has_text(trim(text), "\n");
  return is_document ? values_in_document(text, format, depth + 1).value() : values_in_text(text, false);
}

std::vector<ExportedValue> values_in_yaml(std::string_view text, int depth) {
  const auto [scalars, error] = read_yaml_scalars(text);
  std::vector<ExportedValue> values = error ? values_in_text(text, depth == 0) : std::vector<ExportedValue>();
  if (error && error->is_cut_off && depth == 0 && !values.empty())
    throw input_error("its YAML is cut off at line {}; export it again", error->line);
  if (error) return values;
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
      for (ExportedValue& inner : values_in_scalar(value, depth)) values.push_back({std::move(inner.text)});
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
  return format == ExportFormat::yaml ? std::optional(values_in_yaml(text, depth)) : std::nullopt;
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
  for (bool is_in_block = false; !text.empty();) {
    const std::string_view line = take_line(text);
    if (has_text(line, "-----")) {
      is_in_block = has_text(line, "-----BEGIN") && !has_text(line, "-----END");
    } else if (!is_in_block && std::ranges::any_of(encoded_objects_in(line), is_one_encoded_object)) {
      return true;
    }
  }
  return false;
}

}  // namespace certdir
