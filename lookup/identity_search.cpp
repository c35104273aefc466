#include "lookup/identity_search.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "lookup/sources/direct_ldap.hpp"
#include "lookup/sources/wkd_client.hpp"
#include "lookup/trust/binding.hpp"
#include "mapping/direct_rules.hpp"
#include "mapping/object_identities.hpp"
#include "pki/openpgp/self_signatures.hpp"

namespace certdir {
namespace {

bool is_for_encryption(Purpose purpose) { return purpose == Purpose::encrypt || purpose == Purpose::smime_encrypt; }

/// Adds the issuer index names of a DN in both RDN orders, because the user may have typed either. The Direct profile
/// publishes CRLs only in the issuer index, so without --directory a CRL lookup reads the index of the DN's own zone.
void add_index_names(Lookup& lookup, const DistinguishedName& name, OwnerNames& names) {
  std::vector<Name> zones = lookup.policy().directories;
  if (zones.empty() && !names.names.empty() && contains(lookup.policy().kinds, Kind::crl)) {
    const auto zone = lookup.session().zone_of(names.names.back().owner, lookup.failures());
    if (zone && !zone->is_root()) zones.push_back(*zone);
  }
  for (const Name& zone : zones) {
    for (const DistinguishedName& order : {name, name.reversed()})
      names.add(issuer_index(order, zone), Rule::issuer_index);
  }
}

std::vector<Question> questions_for(Lookup& lookup, const Identity& identity) {
  const Dots dots = lookup.policy().profile == Profile::direct ? Dots::split : lookup.policy().dots;
  OwnerNames names = owner_names(identity, dots, lookup.policy().directories);
  if (const auto* name = std::get_if<DistinguishedName>(&identity)) add_index_names(lookup, *name, names);
  // A mailbox that is unfit for a CERT name may still have hashed names, a domain's certificate, or an entry in LDAP.
  const auto* address = std::get_if<EmailAddress>(&identity);
  if (names.names.empty() && address != nullptr && !hashed_names(*address, RrType::smimea).empty()) return {};
  if (names.names.empty() && !names.problems.empty()) throw input_error("{}", names.problems[0]);
  if (names.names.empty()) throw input_error("{}", why_no_name(identity));
  std::vector<Question> questions;
  for (OwnerName& name : names.names) questions.push_back({std::move(name.owner), RrType::cert});
  return questions;
}

std::vector<Question> hashed_questions(const EmailAddress& address, std::span<const Kind> kinds) {
  std::vector<Question> questions;
  for (const auto& [kind, type] :
       {std::pair(Kind::openpgp, RrType::openpgpkey), std::pair(Kind::x509, RrType::smimea)}) {
    if (!contains(kinds, kind)) continue;
    for (Name& name : hashed_names(address, type)) questions.push_back({std::move(name), type});
  }
  return questions;
}

/// Returns whether `found` has an object for `address`. A certificate or key for someone else does not count; it may
/// come from a DNS wildcard, or from another identity that maps to the same owner name.
bool has_any_for(std::span<const Kind> kinds, const std::vector<FetchedObject>& found, const EmailAddress& address) {
  return std::ranges::any_of(found, [&](const FetchedObject& item) {
    if (!contains(kinds, kind_of(item.object))) return false;
    if (const auto* key = std::get_if<PgpKey>(&item.object))
      return !keep_user_ids_for(*key, {address}).user_ids.empty();
    const auto* certificate = std::get_if<Certificate>(&item.object);
    return certificate == nullptr || !name_fault(*certificate, address, Profile::rfc4398);
  });
}

/// A key in DNS, even a revoked one, is never passed over for WKD, and nor is a record that could not be read.
/// If DNS gives only fingerprints, the key from WKD must have one of them.
void add_wkd_keys(Lookup& lookup, const EmailAddress& address, std::vector<FetchedObject>& found) {
  const auto lacks_key = [&] {
    return std::ranges::all_of(lookup.failures(), &FetchFailure::is_of_certificate) && !lookup.has_failed_alias() &&
           !has_any_for(std::array{Kind::openpgp}, found, address);
  };
  if (!contains(lookup.policy().kinds, Kind::openpgp) || !lacks_key()) return;
  // OPENPGPKEY has not been asked for yet if a CERT record held a certificate.
  if (std::ranges::count(lookup.session().answers(), RrType::openpgpkey,
                         [](const Answer& answer) { return answer.question.type; }) == 0)
    append(found, lookup.fetch_for(address, hashed_questions(address, std::array{Kind::openpgp})));
  if (!lacks_key() || lookup.absence_is_unproven()) return;
  for (FetchedObject& item : lookup.take(fetch_from_wkd(lookup.session(), address))) {
    const bool is_other_key = std::holds_alternative<PgpKey>(item.object) && !lookup.announced_keys().empty() &&
                              !contains(lookup.announced_keys(), fingerprint_of(item.object));
    if (is_other_key) {
      lookup.take({.failures = {{FetchFailure::Cause::url, ExitCode::refused,
                                 fmt::format("{}: the {} is not the one whose fingerprint is in DNS", item.source,
                                             describe(item.object))}}});
    } else {
      found.push_back(std::move(item));
    }
  }
}

bool may_go_on(Lookup& lookup) {
  if (lookup.absence_is_unproven() || lookup.has_failed_alias()) return false;
  const bool passes_refusals = lookup.policy().fallback == Fallback::always;
  const bool seeks_certificates = contains(lookup.policy().kinds, Kind::x509);
  const auto ends_search = [&](const Result& result) {
    if (seeks_certificates && kind_of(result.object) == Kind::openpgp) return false;
    if (result.only_signs && is_for_encryption(lookup.policy().purpose)) return false;
    return !passes_refusals || result.code != ExitCode::refused;
  };
  return std::ranges::none_of(lookup.report().results, ends_search) &&
         std::ranges::all_of(lookup.failures(), [&](const FetchFailure& failed) {
           return passes_refusals && failed.code == ExitCode::refused;
         });
}

/// Drops the certificates that only share a DNS name with `identity`, so that they do not end the discovery.
std::vector<FetchedObject> meant_for(Lookup& lookup, const Identity& identity, std::vector<FetchedObject> found) {
  const std::size_t dropped = std::erase_if(found, [&](const FetchedObject& item) {
    const auto* certificate = std::get_if<Certificate>(&item.object);
    if (certificate == nullptr) return false;
    if (is_only_a_ca(*certificate)) return true;
    if (const auto* address = std::get_if<EmailAddress>(&identity)) return is_namesake(*certificate, *address);
    // A CA may be at the domain because of its DN, and a web server's certificate because of a wildcard.
    const bool is_for_mail = !is_issuer(*certificate) && fits_purpose(*certificate, Purpose::mail);
    return !is_for_mail && name_fault(*certificate, identity, Profile::direct).has_value();
  });
  if (dropped > 0)
    lookup.report().notes.push_back(
        fmt::format("passed over {} not meant for {}", counted(dropped, "certificate"), identity_text(identity)));
  return found;
}

/// Returns the mailbox for which a certificate of `identity` is used, when mail goes to `address`.
EmailAddress recipient_of(const Identity& identity, const EmailAddress& address) {
  const auto* own = std::get_if<EmailAddress>(&identity);
  return own != nullptr ? *own : without_tag(address).value_or(address);
}

void search_ldap(Lookup& lookup, const EmailAddress& recipient, const std::vector<Identity>& identities) {
  const Name& domain = recipient.domain;
  const Answer& answer = lookup.session().ask({domain.child("_tcp").child("_ldap"), RrType::srv});
  if (!answer.usable()) throw answer.error();
  lookup.report().steps.push_back(answer.summary());
  if (lookup.policy().dnssec == Requirement::require && answer.security != Security::secure)
    throw refusal("--dnssec require, and the answer about the LDAP servers is insecure");
  DirectLdap servers(lookup.session(), answer.records, lookup.report().steps);
  for (const Identity& identity : identities) {
    if (!servers.has_servers() || !may_go_on(lookup)) return;
    const auto* address = std::get_if<EmailAddress>(&identity);
    const std::vector<FetchedObject> found =
        lookup.take(servers.search(address != nullptr ? address->text() : domain.host_text()));
    for (const FetchedObject& item : without_repeats(found, identity))
      lookup.judge_one(Discovery(lookup.session(), domain, found), item, identity,
                       OtherTrust::of(item, identity, !lookup.policy().pins.empty()),
                       recipient_of(identity, recipient));
  }
}

/// Direct knows only CERT records. SMIMEA stands in for a mailbox whose CERT name does not exist, or is a host's alias
/// that fails.
std::vector<FetchedObject> fetch_for_direct(Lookup& lookup, const Identity& identity) {
  const std::vector<Question> questions = questions_for(lookup, identity);
  const auto* mailbox = std::get_if<EmailAddress>(&identity);
  if (mailbox == nullptr) return lookup.fetch(questions);
  std::vector<FetchedObject> found = lookup.fetch_for(*mailbox, questions);
  if (lookup.has_failed_alias() || (questions.empty() && !without_tag(*mailbox)))
    append(found, lookup.fetch_for(*mailbox, hashed_questions(*mailbox, lookup.policy().kinds)));
  return found;
}

/// Direct's discovery asks DNS and then LDAP, each for the address and then for its domain. The first step that
/// yields any certificate ends it, unless --fallback says otherwise.
void discover_for_direct(Lookup& lookup, const EmailAddress& address) {
  lookup.session().prefetch({}, address.domain);
  std::vector<Identity> identities{address};
  if (const auto untagged = without_tag(address)) identities.emplace_back(*untagged);
  if (lookup.policy().fallback != Fallback::never) identities.emplace_back(address.domain);
  for (const Identity& identity : identities) {
    const std::vector<FetchedObject> found = meant_for(lookup, identity, fetch_for_direct(lookup, identity));
    lookup.judge_all(found, identity, recipient_of(identity, address));
    if (!may_go_on(lookup)) return;
  }
  if (lookup.policy().ldap && contains(lookup.policy().kinds, Kind::x509)) search_ldap(lookup, address, identities);
}

/// Returns the kinds to ask for under the hashed names, after the CERT records gave `found`. What came from outside the
/// domain may be a stranger's, and must not hide them.
std::vector<Kind> kinds_to_seek(Lookup& lookup, std::vector<FetchedObject> found, const EmailAddress& address) {
  // A key for signing must not hide the one for encryption, or the address would seem to have none.
  std::erase_if(found, [&](const FetchedObject& item) {
    if (!is_for_encryption(lookup.policy().purpose)) return false;
    if (const auto* key = std::get_if<PgpKey>(&item.object)) return !was_ever_for_encryption(*key);
    const auto* certificate = std::get_if<Certificate>(&item.object);
    return certificate != nullptr && !fits_purpose(*certificate, Purpose::encrypt);
  });
  std::vector<Kind> kinds = lookup.policy().kinds;
  if (lookup.has_answer_from_outside(address.domain)) return kinds;
  if (!lookup.failures().empty() || (!lookup.policy().seeks_each_kind && has_any_for(kinds, found, address))) return {};
  std::erase_if(kinds, [&](Kind kind) { return has_any_for({&kind, 1}, found, address); });
  return kinds;
}

/// A hashed name that fails ends the lookup only if the CERT records, which gave `found`, have nothing for the address.
/// Otherwise the failure is noted, and what the other hashed names hold still counts.
std::vector<FetchedObject> fetch_from_hashed_names(Lookup& lookup, const std::vector<FetchedObject>& found,
                                                   const EmailAddress& address) {
  const std::vector<Question> questions = hashed_questions(address, kinds_to_seek(lookup, found, address));
  if (questions.size() > 1) lookup.session().prefetch({questions.begin() + 1, questions.end()});
  std::vector<FetchedObject> hashed;
  for (const Question& question : questions) {
    try {
      append(hashed, lookup.fetch_for(address, {question}));
    } catch (const Error& error) {
      if (error.code() != ExitCode::failure || !has_any_for(lookup.policy().kinds, found, address)) throw;
      lookup.take({.failures = {{FetchFailure::Cause::question, error.code(), error.what()}}});
    }
  }
  return hashed;
}

void search_for_address(Lookup& lookup, const EmailAddress& address) {
  const std::vector<Question> questions = questions_for(lookup, address);
  lookup.session().prefetch({}, address.domain);
  std::vector<FetchedObject> found = lookup.fetch_for(address, questions);
  // These come first, so that a stranger's records cannot use up the lookup's limits before they are judged.
  const std::vector<FetchedObject> hashed = fetch_from_hashed_names(lookup, found, address);
  found.insert(found.begin(), hashed.begin(), hashed.end());
  if (lookup.policy().wkd) add_wkd_keys(lookup, address, found);
  lookup.judge_all(found, address);
}

}  // namespace

void search_for_identity(Lookup& lookup, const Identity& identity) {
  if (const auto* address = std::get_if<EmailAddress>(&identity)) {
    lookup.track_history_of(*address);
    return lookup.policy().profile == Profile::direct ? discover_for_direct(lookup, *address)
                                                      : search_for_address(lookup, *address);
  }
  const std::vector<Question> questions = questions_for(lookup, identity);
  lookup.session().prefetch({}, questions.front().name);
  lookup.judge_all(lookup.fetch(questions), identity);
}

}  // namespace certdir
