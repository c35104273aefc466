#include "serve/ldap/filter.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "mapping/email_address.hpp"
#include "net/ldap/ldap_filter.hpp"
#include "serve/limits.hpp"

namespace certdir {
namespace {

using FilterType = SearchFilter::Type;

std::string canonical_type(std::string_view description) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 8> synonyms{
      {{"rfc822mailbox", "mail"},
       {"0.9.2342.19200300.100.1.3", "mail"},
       {"commonname", "cn"},
       {"2.5.4.3", "cn"},
       {"surname", "sn"},
       {"2.5.4.4", "sn"},
       {"2.5.4.0", "objectclass"},
       {"2.5.4.36", "usercertificate"}}};
  std::string type = to_lower(description);
  if (constexpr std::string_view transfer_option = ";binary"; type.ends_with(transfer_option))
    type.resize(type.size() - transfer_option.size());
  const auto* const synonym = std::ranges::find(synonyms, type, &decltype(synonyms)::value_type::first);
  return synonym != synonyms.end() ? std::string(synonym->second) : type;
}

void decode_substrings(BerReader fields, SearchFilter& filter) {
  filter.attribute = fields.content(ber_tag::octet_string);
  BerReader parts(fields.content(ber_tag::sequence));
  for (bool is_first = true; is_first || !parts.done(); is_first = false) {
    const BerReader::Element part = parts.next();
    if (part.tag == filter_tag::initial_part && is_first) {
      filter.value = part.content;
    } else if (part.tag == filter_tag::inner_part) {
      filter.inner_parts.emplace_back(part.content);
    } else if (part.tag == filter_tag::final_part && parts.done()) {
      filter.final_part = part.content;
    } else {
      throw input_error("the parts of a substring filter are out of order");
    }
  }
}

bool has_substrings(const std::string& value, const SearchFilter& filter) {
  const std::string text = to_lower(value);
  if (!text.starts_with(to_lower(filter.value))) return false;
  std::size_t at = filter.value.size();
  for (const std::string& part : filter.inner_parts) {
    if ((at = text.find(to_lower(part), at)) == std::string::npos) return false;
    at += part.size();
  }
  return std::string_view(text).substr(at).ends_with(to_lower(filter.final_part));
}

/// Thunderbird's autocompletion differs from gpgsm's search for an address only in that it also tries givenName.
bool is_autocompletion(const SearchFilter& filter) {
  return (filter.type == FilterType::substrings && !filter.inner_parts.empty() &&
          canonical_type(filter.attribute) == "givenname") ||
         std::ranges::any_of(filter.parts, is_autocompletion);
}

bool is_whole_address(std::string_view text) {
  try {
    return !text.ends_with('.') && EmailAddress::parse(text).domain.labels().size() > 1;
  } catch (const Error&) {
    return false;
  }
}

void collect_addresses(const SearchFilter& filter, bool takes_prefixes, std::vector<std::string>& addresses) {
  if (filter.type == FilterType::all_of || filter.type == FilterType::any_of) {
    for (const SearchFilter& part : filter.parts) collect_addresses(part, takes_prefixes, addresses);
  }
  if (canonical_type(filter.attribute) != "mail") return;
  std::string_view text = filter.type == FilterType::equality ? trim(filter.value) : "";
  if (filter.type == FilterType::substrings && takes_prefixes && filter.final_part.empty()) {
    if (filter.inner_parts.empty()) text = filter.value;
    if (filter.inner_parts.size() == 1 && filter.value.empty()) text = filter.inner_parts[0];
  }
  const auto is_same = [&](const std::string& other) { return equal_ignoring_case(other, text); };
  if (is_whole_address(text) && std::ranges::none_of(addresses, is_same)) addresses.emplace_back(text);
}

}  // namespace

bool DirectoryAttribute::is_named(std::string_view description) const {
  return canonical_type(description) == canonical_type(type);
}

SearchFilter SearchFilter::decode(const BerReader::Element& element, std::size_t depth) {
  if (depth > serve_limits::filter_depth)
    throw OverLimit(ExitCode::refused,
                    fmt::format("the filter is nested more than {} deep", serve_limits::filter_depth));
  if (element.tag == filter_tag::present) return {.type = Type::presence, .attribute = std::string(element.content)};
  SearchFilter filter;
  BerReader fields(element.content);
  if (element.tag >= filter_tag::all_of && element.tag <= filter_tag::negation) {
    filter.type = element.tag == filter_tag::all_of   ? Type::all_of
                  : element.tag == filter_tag::any_of ? Type::any_of
                                                      : Type::negation;
    while (!fields.done()) filter.parts.push_back(decode(fields.next(), depth + 1));
    if (filter.type == Type::negation && filter.parts.size() != 1)
      throw input_error("a negation needs exactly one filter");
  } else if (element.tag == filter_tag::equality || element.tag == filter_tag::approximate) {
    // Without a rule for approximate matching, it is equality (section 4.5.1.7.6).
    filter.type = Type::equality;
    filter.attribute = fields.content(ber_tag::octet_string);
    filter.value = fields.content(ber_tag::octet_string);
  } else if (element.tag == filter_tag::substrings) {
    filter.type = Type::substrings;
    decode_substrings(fields, filter);
  }
  return filter;
}

std::optional<bool> SearchFilter::matches(const DirectoryEntry& entry) const {
  if (type == Type::unsupported) return std::nullopt;
  if (type == Type::negation) {
    const std::optional<bool> inner = parts[0].matches(entry);
    return inner ? std::optional(!*inner) : std::nullopt;
  }
  if (type == Type::all_of || type == Type::any_of) {
    const bool decisive = type == Type::any_of;
    std::optional<bool> result = !decisive;
    for (const SearchFilter& part : parts) {
      const std::optional<bool> one = part.matches(entry);
      if (one == decisive) return decisive;
      if (!one) result.reset();
    }
    return result;
  }
  const auto held =
      std::ranges::find_if(entry.attributes, [this](const DirectoryAttribute& one) { return one.is_named(attribute); });
  if (held == entry.attributes.end()) return false;
  if (type == Type::equality && held->is_named("userCertificate")) return contains(held->values, value);
  return type == Type::presence || std::ranges::any_of(held->values, [this](const std::string& one) {
           return type == Type::equality ? equal_ignoring_case(one, trim(value)) : has_substrings(one, *this);
         });
}

std::vector<std::string> SearchFilter::addresses(bool takes_prefixes) const {
  std::vector<std::string> found;
  collect_addresses(*this, takes_prefixes && !is_autocompletion(*this), found);
  return found;
}

}  // namespace certdir
