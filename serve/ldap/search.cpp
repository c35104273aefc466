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

/// Returns the address in the name of one of our entries, or an empty string for any other name.
std::string address_in_name(std::string_view name) {
  if (!starts_ignoring_case(name, entry_name_start)) return "";
  std::string value = percent_encode(name.substr(0, name.find(',')).substr(entry_name_start.size()), "%");
  std::ranges::replace(value, '\\', '%');
  return percent_decode(value);
}

/// Returns the best certificate, and then its issuers without the root.
std::vector<std::string> certificates_in(const Report& report) {
  const auto best = std::ranges::find_if(report.results, &Result::accepted);
  if (report.code != ExitCode::done || best == report.results.end()) return {};
  std::vector<std::string> values{std::string(as_text(std::get<Certificate>(best->object).der()))};
  for (const ChainLink& link : best->chain) {
    if (!link.certificate.is_self_signed()) values.emplace_back(as_text(link.certificate.der()));
  }
  return values;
}

}  // namespace

DirectorySearch::DirectorySearch(std::int32_t message_id, SearchRequest request, bool takes_prefixes)
    : message_id_(message_id), request_(std::move(request)) {
  if (is_for_root_dse()) return;
  std::vector<std::string> addresses = request_.filter.addresses(takes_prefixes);
  if (addresses.empty() && request_.scope == LdapSearch::Scope::base) {
    reads_entry_ = true;
    addresses =
        SearchFilter{.type = SearchFilter::Type::equality, .attribute = "mail", .value = address_in_name(request_.base)}
            .addresses(false);
  }
  if (addresses.size() > serve_limits::addresses_in_search)
    throw OverLimit(ExitCode::refused,
                    fmt::format("the search names more than {} addresses", serve_limits::addresses_in_search));
  for (std::string& address : addresses) {
    if (request_.filter.matches(entry_for(address, {""})) == true) wanted_.push_back({std::move(address)});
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

void DirectorySearch::take_verdict(std::size_t position, SharedReport report) {
  wanted_.at(position).has_verdict = true;
  wanted_.at(position).report = std::move(report);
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

ImmediateResult DirectorySearch::outcome() const {
  for (const Wanted& one : wanted_) {
    if (!one.has_verdict) return {ldap_tag::search_result_done, LdapResult::time_limit_exceeded, ""};
    if (!one.report)
      return {ldap_tag::search_result_done, LdapResult::busy, "too many lookups are in flight; try again"};
    if (one.report->code >= ExitCode::bogus)
      return {ldap_tag::search_result_done, LdapResult::unavailable,
              fmt::format("the lookup of {} {}; the service's log says why", one.address,
                          one.report->code == ExitCode::bogus ? "failed DNSSEC validation" : "failed")};
  }
  return {ldap_tag::search_result_done, LdapResult::success, ""};
}

std::string DirectorySearch::response() const {
  std::string messages;
  if (is_for_root_dse() && request_.filter.matches(root_dse()) == true)
    messages = encode_entry(message_id_, root_dse(), request_);
  std::int32_t entries = 0;
  for (const Wanted& one : wanted_) {
    std::vector<std::string> certificates = one.report ? certificates_in(*one.report) : std::vector<std::string>();
    if (certificates.empty()) continue;
    if (entries++ == request_.size_limit && request_.size_limit > 0)
      return messages + encode_result(message_id_, {ldap_tag::search_result_done, LdapResult::size_limit_exceeded, ""});
    messages += encode_entry(message_id_, entry_for(one.address, std::move(certificates)), request_);
  }
  return messages + encode_result(message_id_, outcome());
}

}  // namespace certdir
