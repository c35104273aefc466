#include "publisher/name_selection.hpp"

#include <fnmatch.h>

#include <algorithm>

#include "base/text.hpp"
#include "dns/host_name.hpp"

namespace certdir {
namespace {

std::vector<std::string> spellings_of(const Identity& identity) {
  if (const auto* host = std::get_if<Name>(&identity)) return {host->host_text(), unicode_host_text(*host)};
  if (const auto* address = std::get_if<EmailAddress>(&identity))
    return {address->local + "@" + address->domain.host_text(),
            address->local + "@" + unicode_host_text(address->domain)};
  if (const auto* uri = std::get_if<Uri>(&identity)) return {uri->host};
  if (const auto* address = std::get_if<IpAddress>(&identity)) return {address->text()};
  return {};
}

}  // namespace

bool NameSelection::takes(const Identity& identity) const {
  if (takes_all()) return true;
  const std::vector<std::string> spellings = spellings_of(identity);
  const auto matches = [&](std::string_view pattern) {
    if (pattern.ends_with('.')) pattern.remove_suffix(1);
    return std::ranges::any_of(spellings, [&](const std::string& spelling) {
      return fnmatch(to_lower(pattern).c_str(), to_lower(spelling).c_str(), 0) == 0;
    });
  };
  return (selected.empty() || std::ranges::any_of(selected, matches)) && std::ranges::none_of(deselected, matches);
}

}  // namespace certdir
