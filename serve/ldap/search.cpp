#include "serve/ldap/search.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "serve/limits.hpp"

namespace certdir {
namespace {

constexpr std::string_view entry_name_start = "mail=";

DirectoryEntry root_dse() {
  // The empty name among the naming contexts says that any base will do (RFC 4512 section 5.1.2).
  return {"",
          {{"objectClass", {"top"}},
           {"namingContexts", {""}, true},
           {"supportedLDAPVersion", {"3"}, true},
           {"vendorName", {"certdir"}, true}}};
}

/// RFC 4514 section 2.4 allows any byte to be written as a backslash and two hex digits.
std::string escape_in_name(std::string_view value) {
  std::string escaped = percent_encode(value, "\"#+,;<=>\\%");
  std::ranges::replace(escaped, '%', '\\');
  return escaped;
}

/// Returns the first RDN of a name, without the rest, whose attribute types may be unknown to OpenSSL.
std::string_view first_rdn(std::string_view name) {
  bool is_quoted = false;
  for (std::size_t i = 0; i < name.size(); i += name[i] == '\\' ? 2 : 1) {
    if (name[i] == '"') is_quoted = !is_quoted;
    if (!is_quoted && (name[i] == ',' || name[i] == ';')) return name.substr(0, i);
  }
  return name;
}

/// Returns the value of `mail` if a name starts with that attribute. It is empty if that is not one readable value.
std::optional<std::string> mail_in_name(std::string_view name) {
  const std::size_t equals = name.find('=');
  if (equals == std::string_view::npos || !DirectoryAttribute{"mail", {}}.is_named(trim(name.substr(0, equals))))
    return std::nullopt;
  try {
    // The value is read as a common name, which has no limit on its characters.
    const DistinguishedName rdn = DistinguishedName::parse(fmt::format("CN{}", first_rdn(name.substr(equals))));
    const std::string value = rdn.common_names().at(0);
    return std::ranges::count(rdn.text(), '=') == 1 + std::ranges::count(value, '=') ? value : "";
  } catch (const Error&) {
    return "";
  }
}

std::vector<std::string> certificates_in(const Verdict& verdict) {
  if (verdict.certificate.empty()) return {};
  std::vector<std::string> values{verdict.certificate};
  for (const auto& issuer : verdict.issuers) values.push_back(*issuer);
  return values;
}

}  // namespace

DirectorySearch::DirectorySearch(std::int32_t message_id, SearchRequest request, bool takes_prefixes)
    : message_id_(message_id), request_(std::move(request)) {
  std::vector<std::string> addresses;
  if (const auto own = mail_in_name(request_.base)) {
    reads_entry_ = true;
    addresses = SearchFilter{.type = SearchFilter::Type::equality, .attribute = "mail", .value = *own}.addresses(false);
  } else if (request_.scope != LdapSearch::Scope::base) {
    addresses = request_.filter.addresses(takes_prefixes);
  }
  if (addresses.size() > serve_limits::addresses_in_search)
    throw OverLimit(ExitCode::refused,
                    fmt::format("the search names more than {} addresses", serve_limits::addresses_in_search));
  for (std::string& address : addresses) {
    if (reads_entry_ || request_.filter.matches(entry_for(address, {""})) == true)
      wanted_.push_back({std::move(address)});
  }
  missing_verdicts_ = wanted_.size();
}

std::vector<Request> DirectorySearch::requests() const {
  std::vector<Request> list;
  list.reserve(wanted_.size());
  for (const Wanted& one : wanted_)
    list.push_back(
        {.identity = Request::identity_of_address(one.address), .kind = "x509", .purpose = "encrypt", .best = true});
  return list;
}

void DirectorySearch::take_verdict(std::size_t position, SharedVerdict verdict) {
  wanted_.at(position).has_verdict = true;
  wanted_.at(position).verdict = std::move(verdict);
  --missing_verdicts_;
}

/// Evolution drops an entry that has only the certificate.
DirectoryEntry DirectorySearch::entry_for(const std::string& address, std::vector<std::string> certificates) const {
  std::string name = reads_entry_ ? request_.base
                                  : fmt::format("{}{}{}{}", entry_name_start, escape_in_name(address),
                                                request_.base.empty() ? "" : ",", request_.base);
  return {std::move(name),
          {{"objectClass", {"top", "person", "organizationalPerson", "inetOrgPerson"}},
           {"cn", {address}},
           {"sn", {address}},
           {"mail", {address}},
           {"userCertificate;binary", std::move(certificates)}}};
}

std::vector<DirectoryEntry> DirectorySearch::entries() const {
  if (is_for_root_dse()) return {root_dse()};
  std::vector<DirectoryEntry> found;
  for (const Wanted& one : wanted_) {
    std::vector<std::string> certificates = one.verdict ? certificates_in(*one.verdict) : std::vector<std::string>();
    if (!certificates.empty()) found.push_back(entry_for(one.address, std::move(certificates)));
  }
  return found;
}

std::optional<ImmediateResult> DirectorySearch::failure() const {
  const BerTag tag = request_.response_tag();
  for (const Wanted& one : wanted_) {
    if (!one.has_verdict) return ImmediateResult{tag, LdapResult::time_limit_exceeded, ""};
    if (!one.verdict) return ImmediateResult{tag, LdapResult::busy, "too many lookups are in flight; try again"};
    if (one.verdict->code >= ExitCode::bogus)
      return ImmediateResult{tag, LdapResult::unavailable,
                             fmt::format("the lookup of {} {}; the service's log says why", one.address,
                                         one.verdict->code == ExitCode::bogus ? "failed DNSSEC validation" : "failed")};
  }
  return std::nullopt;
}

/// A failed lookup takes the place of `code`.
std::string DirectorySearch::result(LdapResult code) const {
  return encode_result(message_id_, failure().value_or(ImmediateResult{request_.response_tag(), code, ""}));
}

std::string DirectorySearch::response() const {
  const std::vector<DirectoryEntry> found = entries();
  if (found.empty() && (reads_entry_ || request_.is_comparison)) return result(LdapResult::no_such_object);
  if (request_.is_comparison) {
    const SearchFilter presence{.type = SearchFilter::Type::presence, .attribute = request_.filter.attribute};
    if (presence.matches(found[0]) != true) return result(LdapResult::no_such_attribute);
    return result(request_.filter.matches(found[0]) == true ? LdapResult::compare_true : LdapResult::compare_false);
  }
  // Nothing lies below an entry.
  if (reads_entry_ && request_.scope == LdapSearch::Scope::one_level) return result(LdapResult::success);
  std::string messages;
  std::int32_t count = 0;
  for (const DirectoryEntry& entry : found) {
    if (request_.filter.matches(entry) != true) continue;
    if (count++ == request_.size_limit && request_.size_limit > 0)
      return messages + encode_result(message_id_, {ldap_tag::search_result_done, LdapResult::size_limit_exceeded, ""});
    messages += encode_entry(message_id_, entry, request_);
  }
  return messages + result(LdapResult::success);
}

}  // namespace certdir
