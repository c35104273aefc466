#include "lookup/other_searches.hpp"

#include <algorithm>

#include "lookup/trust/crl_verdict.hpp"
#include "mapping/object_identities.hpp"

namespace certdir {
namespace {

/// Finds out whether DNSSEC vouches for a certificate from a local file. It does if a secure
/// answer holds the certificate at an owner name of `asked`, or else of the first of its identities that has one.
OtherTrust find_in_dns(Lookup& lookup, const Certificate& certificate, const std::optional<Identity>& asked) {
  OtherTrust trust{"it is not published under its own name"};
  for (const Identity& identity : asked ? std::vector{*asked} : identities_of(certificate).list) {
    const OwnerNames names = owner_names(Identities{{identity}, {}}, lookup.policy().dots);
    for (const OwnerName& name : names.names) {
      const FetchResult fetched = lookup.session().read_shared(name.owner, {Kind::x509});
      for (const FetchFailure& failed : fetched.failures) {
        if (failed.code == ExitCode::bogus) throw Error(failed.code, failed.message);
        if (trust.dnssec_fault) trust.dnssec_fault = failed.message;
        lookup.failures().push_back(failed);
      }
      for (const FetchedObject& item : fetched.objects) {
        if (trust.dnssec_fault && fingerprint_of(item.object) == certificate.fingerprint())
          trust = OtherTrust::of(item, identity, false);
      }
    }
    if (!names.names.empty()) break;
  }
  return trust;
}

}  // namespace

void search_at_owner(Lookup& lookup, const Name& owner) {
  lookup.session().prefetch({}, owner.parent());
  std::vector<FetchedObject> found = lookup.fetch({{owner, RrType::cert}});
  if (const auto type = hashed_type_below(owner.parent()); type && found.empty())
    found = lookup.fetch({{owner, *type}});
  lookup.judge_all(found, std::nullopt);
}

void search_for_crls(Lookup& lookup, const Certificate& issuer, const std::vector<Name>& hints) {
  if (hints.empty() && lookup.policy().directories.empty())
    throw input_error("the CA has no name in DNS; give the zone that publishes it with --directory");
  std::vector<Question> questions;
  for (const Name& zone : lookup.policy().directories)
    questions.push_back({issuer_index(issuer.subject(), zone), RrType::cert});
  std::vector<FetchedObject> found = lookup.fetch(questions);
  const auto is_by_issuer = [&](const FetchedObject& item) {
    const auto* crl = std::get_if<Crl>(&item.object);
    return crl != nullptr && crl->issuer() == issuer.subject();
  };
  for (const Name& hint : lookup.policy().directories.empty() ? hints : std::vector<Name>()) {
    const auto zone = lookup.session().zone_of(hint, lookup.failures());
    if (zone && !zone->is_root()) append(found, lookup.fetch({{issuer_index(issuer.subject(), *zone), RrType::cert}}));
    if (std::ranges::none_of(found, is_by_issuer)) append(found, lookup.fetch({{hint, RrType::cert}}));
    if (std::ranges::any_of(found, is_by_issuer)) break;
  }
  std::erase_if(found,
                [&](const FetchedObject& item) { return kind_of(item.object) == Kind::crl && !is_by_issuer(item); });
  found = without_repeats(found, std::nullopt);
  found.insert(found.begin(), {issuer, "--issuer"});
  lookup.report().results = judge_crls(lookup.session(), found, std::nullopt, issuer);
}

void judge_given(Lookup& lookup, const Certificate& certificate, const std::vector<Object>& companions,
                 const std::optional<Identity>& identity) {
  std::vector<FetchedObject> given;
  given.reserve(companions.size());
  for (const Object& object : companions) given.push_back({object, "the same file"});
  const FetchedObject item{certificate, "the file"};
  const bool wants_dnssec = lookup.policy().trust != Trust::chain && lookup.policy().trust != Trust::none &&
                            lookup.policy().dnssec != Requirement::off && lookup.policy().pins.empty();
  lookup.judge_one(Discovery(lookup.session(), certificate, std::move(given)), item, identity,
                   wants_dnssec ? find_in_dns(lookup, certificate, identity)
                                : OtherTrust::of(item, std::nullopt, !lookup.policy().pins.empty()));
}

}  // namespace certdir
