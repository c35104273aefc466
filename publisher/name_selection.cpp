#include "publisher/name_selection.hpp"

#include <fnmatch.h>

#include <algorithm>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/host_name.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

std::vector<std::string> spellings_of(const Identity& identity) {
  if (const auto* host = std::get_if<Name>(&identity)) return {host->host_text(), unicode_host_text(*host)};
  if (const auto* address = std::get_if<EmailAddress>(&identity))
    return {address->local + "@" + address->domain.host_text(),
            address->local + "@" + unicode_host_text(address->domain)};
  if (const auto* address = std::get_if<IpAddress>(&identity)) return {address->text()};
  std::vector<std::string> spellings;
  if (const auto* uri = std::get_if<Uri>(&identity)) spellings.push_back(uri->host);
  for (const OwnerName& name : owner_names(identity, Dots::split, {}).names)
    append(spellings, {name.owner.host_text(), unicode_host_text(name.owner)});
  return spellings;
}

/// IDNA says what the lower case of an international label is.
std::string in_lower_case(std::string_view pattern) {
  const std::size_t domain = has_text(pattern, "@") ? pattern.rfind('@') + 1 : 0;
  std::vector<std::string> labels;
  for (const std::string_view label : split(pattern.substr(domain), '.')) {
    labels.push_back(to_lower(label));
    try {
      if (!std::ranges::all_of(label, [](char c) { return is_ascii(c); }))
        labels.back() = unicode_host_text(parse_host_name(label));
    } catch (const Error&) {
      continue;  // the label has a wildcard
    }
  }
  return to_lower(pattern.substr(0, domain)) + join(labels, ".");
}

}  // namespace

bool NameSelection::takes(const Identity& identity) const {
  if (takes_all()) return true;
  const std::vector<std::string> spellings = spellings_of(identity);
  const auto matches = [&](std::string_view pattern) {
    if (pattern.ends_with('.')) pattern.remove_suffix(1);
    const std::string lowered = in_lower_case(pattern);
    return std::ranges::any_of(spellings, [&](const std::string& spelling) {
      return fnmatch(lowered.c_str(), to_lower(spelling).c_str(), 0) == 0;
    });
  };
  return (selected.empty() || std::ranges::any_of(selected, matches)) && std::ranges::none_of(deselected, matches);
}

}  // namespace certdir
