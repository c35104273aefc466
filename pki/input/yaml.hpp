// Reads the scalars of YAML, with libyaml.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace certdir {

struct YamlScalar {
  /// The key whose value this is. It is empty for an element of a sequence, and for a key itself.
  std::string key;
  std::string text;
  /// The line on which it starts, counted from 1.
  std::size_t line;
};

struct YamlSyntaxError {
  std::size_t line;
  /// True if the text ends within quotes or brackets.
  bool is_cut_off;
};

struct YamlScalars {
  /// The scalars of all documents in their order, up to the syntax error if there is one. Aliases are not expanded.
  std::vector<YamlScalar> scalars;
  std::optional<YamlSyntaxError> syntax_error;
};

/// Collections that are nested more than 200 deep are an input error.
YamlScalars read_yaml_scalars(std::string_view text);

std::string yaml_library_version();

}  // namespace certdir
