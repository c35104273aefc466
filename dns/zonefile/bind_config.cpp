#include "dns/zonefile/bind_config.hpp"

#include <algorithm>

#include "base/text.hpp"

namespace certdir {

std::vector<std::string> bind_config_words(std::string_view text) {
  const auto skip_past = [&text](std::size_t from, std::string_view mark) {
    const std::size_t end = std::min(text.find(mark, from), text.size());
    const std::string_view skipped = text.substr(from, end - from);
    text.remove_prefix(std::min(end + mark.size(), text.size()));
    return skipped;
  };
  std::vector<std::string> found;
  for (text = trim(text); !text.empty(); text = trim(text)) {
    if (text.starts_with('#') || text.starts_with("//")) {
      skip_past(1, "\n");
    } else if (text.starts_with("/*")) {
      skip_past(2, "*/");
    } else if (text.starts_with('"')) {
      found.emplace_back(skip_past(1, "\""));
    } else {
      const std::size_t size = std::clamp<std::size_t>(text.find_first_of(" \t\n{};\""), 1, text.size());
      found.emplace_back(text.substr(0, size));
      text.remove_prefix(size);
    }
  }
  return found;
}

}  // namespace certdir
