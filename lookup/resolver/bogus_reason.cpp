#include "lookup/resolver/bogus_reason.hpp"

#include <fmt/format.h>

#include <array>

#include "base/containers.hpp"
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

std::string anchor_phrase(const Name& zone) { return " for trust anchor " + zone.text() + " "; }

/// The result starts with a space, so that each phrase in it follows one.
std::string reworded(std::string_view why) {
  // libunbound puts the reason after the query, or after two queries if an earlier one failed on the same key.
  if (const std::size_t last = why.rfind(">: "); last != std::string_view::npos) why.remove_prefix(last + 3);
  // Newer releases quote only the earlier reason, after these words.
  constexpr std::string_view earlier = " is marked as invalid because of a previous ";
  if (const std::size_t at = why.rfind(earlier); at != std::string_view::npos) why.remove_prefix(at + earlier.size());
  constexpr std::array<std::pair<std::string_view, std::string_view>, 7> phrases{{
      {" [misc failure]", ""},
      {" while building chain of trust", ""},
      {"no DNSKEY rrset", "there are no DNSKEY records"},
      {"no keys have a DS with algorithm", "no DNSKEY matches a DS of algorithm"},
      {"nodata proof failed", "there are no such records, and no proof that there are none"},
      {"nameerror proof failed", "there is no such name, and no proof that there is none"},
      {"no DNSSEC records for DS", "nothing signed says what is at"},
  }};
  std::string text = " " + printable(why);
  replace_all(text, " from 127.0.0.1", "");  // this is our own relay or replay
  for (const auto& [theirs, ours] : phrases) replace_all(text, theirs, ours);
  return text;
}

bool lacks_keys(std::string_view why) { return has_text(why, "no DNSKEY rrset"); }

bool lacks_signatures(std::string_view why) {
  return has_text(why, "no signatures") || has_text(why, "no DNSSEC records") || has_text(why, "signatures missing");
}

bool is_out_of_date(std::string_view why) {
  return has_text(why, "signature expired") || has_text(why, "before inception");
}

/// Returns what to add to the reason, if the trust anchor is not at fault.
std::string advice_for(std::string_view why, const ResolverOptions& options) {
  if (is_out_of_date(why)) {
    return options.archive ? "; the time is outside the signatures' window"
                           : "; check this machine's clock, or have the zone signed again";
  }
  if (!options.advice_if_bogus.empty()) return "; " + options.advice_if_bogus;
  if (options.archive) return "; the file was changed, or lacks a record of the proof";
  if (lacks_signatures(why)) {
    return fmt::format(
        "; either {} strips DNSSEC records, or the zone has lost its signatures. Name a resolver that passes them on "
        "with --server, or do without by --dnssec off{}",
        options.source(), internal_zone_hint);
  }
  if (lacks_keys(why))
    return fmt::format(
        "; either {} strips DNSSEC records, or the zone has lost its keys while its parent still has a DS record",
        options.source());
  return has_text(why, "for DS ") ? std::string(internal_zone_hint) : "";
}

/// Names the files that hold the anchors for `zone`, and says how to mend them.
std::string anchor_advice(const Name& zone, const ResolverOptions& options) {
  if (!options.advice_if_bogus.empty()) return options.advice_if_bogus;
  std::vector<std::string> files;
  for (const TrustAnchor& anchor : options.anchors) {
    if (anchor.is_of_system)
      return fmt::format("the root key in {} may be out of date; update its package (dns-root-data on Debian)",
                         anchor.file);
    if (anchor.record.owner == zone) add_once(files, anchor.file);
  }
  return fmt::format("check that --trust-anchor {} is right for this {}", join(files, " or "),
                     options.archive ? "file" : "server");
}

}  // namespace

std::optional<Name> mentioned_anchor(std::string_view why, const ResolverOptions& options) {
  const std::string text = to_lower(why) + " ";
  for (const TrustAnchor& anchor : options.anchors) {
    if (has_text(text, to_lower(anchor_phrase(anchor.record.owner)))) return anchor.record.owner;
  }
  return std::nullopt;
}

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

std::string explain_bogus_anchor(std::string_view why, const Name& zone, const ResolverOptions& options) {
  if (lacks_keys(why) && zone.is_root()) return explain_missing_root(options);
  if (lacks_keys(why)) {
    return fmt::format("there are no DNSKEY records for trust anchor {}; if {} does not {} DNSSEC records, {}{}",
                       zone.text(), options.source(), options.archive ? "lack" : "strip", anchor_advice(zone, options),
                       options.archive ? unsigned_hint : "");
  }
  // A signature that fails was made by a key that the anchor matches.
  if (is_out_of_date(why) || lacks_signatures(why) || has_text(why, "signature crypto failed"))
    return explain_bogus(why, options);
  return fmt::format("{}; {}", trim(reworded(why)), anchor_advice(zone, options));
}

std::string explain_bogus(std::string_view why, const ResolverOptions& options) {
  std::string text = reworded(why);
  if (const std::size_t at = text.find(" for trust anchor "); at != std::string::npos) {
    const std::size_t name = at + std::string_view(" for trust anchor ").size();
    text.erase(at, text.find(' ', name) - at);
  }
  return std::string(trim(text)) + advice_for(why, options);
}

}  // namespace certdir
