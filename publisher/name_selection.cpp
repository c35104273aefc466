#include "publisher/name_selection.hpp"

#include <fnmatch.h>

#include <algorithm>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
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

/// Returns why no name could match `pattern`, or nothing.
std::string_view fault_of(std::string_view pattern) {
  for (std::size_t i = 0; i < pattern.size(); i += pattern[i] == '\\' ? 2 : 1) {
    if (pattern[i] == ',' || is_space(pattern[i]))
      return "give the option once for each pattern, without commas or spaces";
  }
  if (pattern.empty() || pattern.starts_with('@') || pattern.starts_with('.'))
    return "start it with * for any mailbox or subdomain";
  // Whatever follows the last wildcard or the @ can only be a part of the domain.
  const std::string_view domain = pattern.substr(pattern.find_last_of("@*?]") + 1);
  const auto is_in_domain = [](char c) {
    return is_letter(c) || is_digit(c) || !is_ascii(c) || has_text(".-_:\\", {&c, 1});
  };
  const bool is_well_formed = std::ranges::count(pattern, '@') <= 1 && !pattern.ends_with('@') &&
                              !has_text(domain, "..") && std::ranges::all_of(domain, is_in_domain) &&
                              !pattern.starts_with('<');
  return is_well_formed ? "" : "write a bare address or host name, with * for any part";
}

}  // namespace

NamePattern::NamePattern(std::string text) : text_(std::move(text)) {
  if (const std::string_view fault = fault_of(text_); !fault.empty())
    throw input_error("no name can match {}; {}", excerpt(text_), fault);
  lowered_ = in_lower_case(std::string_view(text_).substr(0, text_.size() - (text_.ends_with('.') ? 1 : 0)));
}

bool NamePattern::matches(const std::vector<std::string>& spellings) const {
  const bool is_match = std::ranges::any_of(spellings, [this](const std::string& spelling) {
    return fnmatch(lowered_.c_str(), to_lower(spelling).c_str(), 0) == 0;
  });
  if (is_match && !*has_matched_) *has_matched_ = true;
  return is_match;
}

bool matches_any(const std::vector<NamePattern>& patterns, const Identity& identity) {
  const std::vector<std::string> spellings = patterns.empty() ? std::vector<std::string>() : spellings_of(identity);
  // Every pattern is tried, so that each learns whether it matches something.
  return std::ranges::count_if(patterns, [&](const NamePattern& pattern) { return pattern.matches(spellings); }) > 0;
}

std::vector<std::string> warnings_on_unused(const std::vector<NamePattern>& patterns, std::string_view option) {
  std::vector<std::string> warnings;
  for (const NamePattern& pattern : patterns) {
    if (!pattern.has_matched())
      warnings.push_back(
          fmt::format("--{} {} matches no name; check it against 'certdir names'", option, excerpt(pattern.text())));
  }
  return warnings;
}

bool NameSelection::takes(const Identity& identity) const {
  const bool is_selected = selected.empty() || matches_any(selected, identity);
  return !matches_any(deselected, identity) && is_selected;
}

}  // namespace certdir
