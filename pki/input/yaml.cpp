#include "pki/input/yaml.hpp"

#include <yaml.h>

#include <algorithm>
#include <new>
#include <utility>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

/// libyaml's time grows with the square of the depth.
constexpr std::size_t max_yaml_depth = 200;

/// The sequence or mapping that the parser is in.
struct YamlCollection {
  bool is_mapping;
  /// In a mapping, this holds the key while its value is awaited.
  std::optional<std::string> key = {};

  /// Returns the key of the node that starts now. `text` is that node's, in case it is a key itself.
  std::string start_node(std::string_view text) {
    if (key) return std::exchange(key, std::nullopt).value();
    if (is_mapping) key = text;
    return "";
  }
};

YamlSyntaxError syntax_error_of(const yaml_parser_t& parser, std::string_view text) {
  if (parser.error == YAML_MEMORY_ERROR) throw std::bad_alloc();
  const auto line_at = [text](std::size_t offset) {
    return static_cast<std::size_t>(std::ranges::count(text.substr(0, offset), '\n')) + 1;
  };
  if (parser.error == YAML_READER_ERROR) return {line_at(parser.problem_offset), false};
  const std::size_t line = parser.problem_mark.line + 1;
  const bool is_unclosed =
      parser.flow_level > 0 || (parser.context != nullptr && has_text(parser.context, "quoted scalar"));
  return {line, is_unclosed && line >= line_at(text.size())};
}

/// libyaml takes only Unicode, and a file in Latin-1 must not fail over a name in a comment. Of what is outside ASCII,
/// only the no-break space matters to PEM.
std::string as_utf8(std::string_view text) {
  std::string copy(text);
  if (!is_valid_utf8(text))
    std::ranges::transform(text, copy.begin(), [](char c) { return is_ascii(c) ? c : c == '\xA0' ? ' ' : '_'; });
  return copy;
}

}  // namespace

YamlScalars read_yaml_scalars(std::string_view text) {
  const std::string input = as_utf8(text);
  yaml_parser_t parser;
  if (yaml_parser_initialize(&parser) == 0) throw std::bad_alloc();
  const Owned<yaml_parser_t, yaml_parser_delete> parser_owner(&parser);
  yaml_parser_set_input_string(&parser, as_bytes(input).data(), input.size());

  YamlScalars result;
  std::vector<YamlCollection> open{{.is_mapping = false}};
  for (yaml_event_t event; yaml_parser_parse(&parser, &event) != 0;) {
    const Owned<yaml_event_t, yaml_event_delete> event_owner(&event);
    if (event.type == YAML_STREAM_END_EVENT) return result;
    if (event.type == YAML_SCALAR_EVENT) {
      const std::string_view value = as_text({event.data.scalar.value, event.data.scalar.length});
      result.scalars.push_back({open.back().start_node(value), std::string(value), event.start_mark.line + 1});
    } else if (event.type == YAML_ALIAS_EVENT) {
      open.back().start_node("");
    } else if (event.type == YAML_SEQUENCE_START_EVENT || event.type == YAML_MAPPING_START_EVENT) {
      if (open.size() > max_yaml_depth)
        throw input_error("its YAML is nested over {} deep at line {}; export the certificates alone", max_yaml_depth,
                          event.start_mark.line + 1);
      open.back().start_node("");
      open.push_back({.is_mapping = event.type == YAML_MAPPING_START_EVENT});
    } else if (event.type == YAML_SEQUENCE_END_EVENT || event.type == YAML_MAPPING_END_EVENT) {
      open.pop_back();
    }
  }
  result.syntax_error = syntax_error_of(parser, input);
  return result;
}

std::string yaml_library_version() { return fmt::format("libyaml {}", yaml_get_version_string()); }

}  // namespace certdir
