#include "lookup/resolver/bogus_reason.hpp"

#include <fmt/format.h>

#include <array>

#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

constexpr std::string_view unsigned_hint = ". For an unsigned zone, lookup and chain have --dnssec off";
constexpr std::string_view internal_zone_hint =
    ". If this is an internal zone that its parent denies, give --unsigned-zone ZONE; anyone on the path can then "
    "forge or hide its records";

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size())
    text.replace(at, from.size(), to);
}

std::string reworded(std::string_view why) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 7> phrases{{
      {" [misc failure]", ""},
      {" while building chain of trust", ""},
      {"no DNSKEY rrset", "there are no DNSKEY records"},
      {"no keys have a DS with algorithm", "no DNSKEY matches a DS of algorithm"},
      {"nodata proof failed", "there are no such records, and no proof that there are none"},
      {"nameerror proof failed", "there is no such name, and no proof that there is none"},
      {"no DNSSEC records for DS", "nothing signed says what is at"},
  }};
  std::string text = printable(why);
  replace_all(text, " from 127.0.0.1", "");  // this is our own relay or replay
  for (const auto& [theirs, ours] : phrases) replace_all(text, theirs, ours);
  return text;
}

}  // namespace

std::string explain_missing_root(const ResolverOptions& options) {
  if (options.archive) {
    return fmt::format("{} has no chain to the DNS root; give the zone's DS record with --trust-anchor{}",
                       options.source(), unsigned_hint);
  }
  return fmt::format(
      "{} does not give the DNS root's keys. If it is your zone's own server, give that zone's DS record with "
      "--trust-anchor, or --dnssec off for an unsigned zone; or else name a resolver with --server",
      options.source());
}

std::string explain_bogus(std::string_view why, const ResolverOptions& options) {
  // libunbound puts the reason after the query, or after two queries if an earlier one failed on the same key.
  if (const std::size_t last = why.rfind(">: "); last != std::string_view::npos) why.remove_prefix(last + 3);
  const auto says = [why](std::string_view text) { return has_text(why, text); };
  if (says("no DNSKEY rrset") && says("for trust anchor . ")) return explain_missing_root(options);
  const std::string text = reworded(why);
  if (says("signature expired") || says("before inception")) {
    return text + (options.archive ? "; the time is outside the signatures' window"
                                   : "; check this machine's clock, or have the zone signed again");
  }
  if (options.archive) {
    return fmt::format("{}; the file was changed, lacks a record of the proof, or is for another --trust-anchor{}",
                       text, says("no DNSKEY rrset") ? unsigned_hint : "");
  }
  if (says("no signatures") || says("no DNSSEC records") || says("signatures missing")) {
    return fmt::format(
        "{}; either {} strips DNSSEC records, or the zone has lost its signatures. Name a resolver that passes them on "
        "with --server, or do without by --dnssec off{}",
        text, options.source(), internal_zone_hint);
  }
  if (says("no DNSKEY rrset"))
    return fmt::format("{}; either {} strips DNSSEC records, or --trust-anchor is for another server", text,
                       options.source());
  if (says("for DS ")) return text + std::string(internal_zone_hint);
  return says("trust anchor") ? text + "; check that --trust-anchor is right for this server" : text;
}

}  // namespace certdir
