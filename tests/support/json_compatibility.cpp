#include "tests/support/json_compatibility.hpp"

#include <fmt/format.h>

#include <array>
#include <nlohmann/json.hpp>

#include "base/containers.hpp"
#include "base/time.hpp"

namespace certdir::test {
namespace {

using Value = nlohmann::json;

constexpr std::array<std::string_view, 10> prose_keys{"reason",  "error",    "notes", "message", "description",
                                                      "summary", "left_out", "added", "removed", "kept"};

Value parse_lines(const std::string& text) {
  Value lines = Value::array();
  for (const std::string& line : lines_of(text)) lines.push_back(Value::parse(line));
  return lines;
}

void compare(const Value& recorded, const Value& current, const std::string& path, Strings& differences) {
  if (recorded.is_object() && current.is_object()) {
    for (const auto& member : recorded.items()) {
      const std::string place = path + "/" + member.key();
      if (!current.contains(member.key())) {
        differences.push_back(place + " is missing");
      } else if (!contains(prose_keys, member.key()) || member.value().type() != current[member.key()].type()) {
        compare(member.value(), current[member.key()], place, differences);
      }
    }
  } else if (recorded.is_array() && current.is_array() && recorded.size() == current.size()) {
    for (std::size_t i = 0; i < recorded.size(); ++i)
      compare(recorded[i], current[i], fmt::format("{}/{}", path, i), differences);
  } else if (path.ends_with("/valid_until") && recorded.is_string() && current.is_string()) {
    // TTLs count down in a client's cache, even while it replays an archive.
    if (abs(parse_time(recorded.get<std::string>()) - parse_time(current.get<std::string>())) > std::chrono::minutes(1))
      differences.push_back(fmt::format("{} was {} and is {}", path, recorded.dump(), current.dump()));
  } else if (recorded != current) {
    differences.push_back(fmt::format("{} was {:.300} and is {:.300}", path, recorded.dump(), current.dump()));
  }
}

}  // namespace

Strings json_incompatibilities(const std::string& recorded, const std::string& current) {
  Strings differences;
  compare(parse_lines(recorded), parse_lines(current), "", differences);
  return differences;
}

}  // namespace certdir::test
