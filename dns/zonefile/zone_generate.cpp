#include "dns/zonefile/zone_generate.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

constexpr std::uint64_t largest_counter = 0x7FFFFFFF;
constexpr std::uint64_t max_records = 1 << 20;

/// Writes each hex digit as a label, least significant first. `width` includes the dots.
std::string nibbles(std::uint64_t value, std::size_t width) {
  std::string text;
  do {
    text += fmt::format("{:x}", value & 15);
    value >>= 4;
    if (value != 0 || text.size() < width) text += '.';
  } while (value != 0 || text.size() < width);
  return text;
}

std::string apply_modifier(std::string_view modifier, std::uint64_t value) {
  const std::vector<std::string_view> fields = split(modifier, ',');
  const bool negative = fields[0].starts_with('-');
  const auto offset = parse_number(fields[0].substr(negative || fields[0].starts_with('+') ? 1 : 0), largest_counter);
  const auto width = fields.size() > 1 ? parse_number(fields[1], 127) : 0;
  const std::string_view base = fields.size() > 2 ? fields[2] : "d";
  if (!offset || !width || fields.size() > 3 || base.size() != 1 || !has_text("doxXnN", base) ||
      (negative && *offset > value)) {
    throw input_error("the modifier {} is wrong; write ${{offset,width,base}} with base d, o, x, X, n or N",
                      excerpt(modifier));
  }
  value = negative ? value - *offset : value + *offset;
  if (base == "n") return nibbles(value, *width);
  if (base == "N") return to_upper(nibbles(value, *width));
  return fmt::format(fmt::runtime(fmt::format("{{:0>{{}}{}}}", base)), value, *width);
}

}  // namespace

GenerateRange GenerateRange::parse(std::string_view text) {
  const std::vector<std::string_view> parts = split(text, '/');
  const std::vector<std::string_view> ends = split(parts[0], '-');
  const auto start = parse_number(ends.front(), largest_counter);
  const auto stop = parse_number(ends.back(), largest_counter);
  const std::uint64_t step = parts.size() == 2 ? parse_number(parts[1], largest_counter).value_or(0) : 1;
  if (parts.size() > 2 || ends.size() != 2 || !start || !stop || *start > *stop || step == 0) {
    throw input_error("the range {} is wrong; write start-stop or start-stop/step", excerpt(text));
  }
  if ((*stop - *start) / step >= max_records) {
    throw input_error("the range {} is over the limit of {} records", excerpt(text), grouped(max_records));
  }
  return {*start, *stop, step};
}

std::string expand_generate(std::string_view pattern, std::uint64_t value) {
  std::string text;
  while (!pattern.empty()) {
    std::size_t used = 1;
    if (pattern.starts_with("$$")) {
      text += '$';
      used = 2;
    } else if (pattern.starts_with("${")) {
      used = pattern.find('}') + 1;
      if (used == 0) throw input_error("a '${{' is never closed");
      text += apply_modifier(pattern.substr(2, used - 3), value);
    } else if (pattern[0] == '$') {
      text += std::to_string(value);
    } else {
      used = pattern[0] == '\\' && pattern.size() > 1 ? 2 : 1;
      text += pattern.substr(0, used);
    }
    pattern.remove_prefix(used);
  }
  return text;
}

}  // namespace certdir
