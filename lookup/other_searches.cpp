#include "lookup/other_searches.hpp"

#include <algorithm>

#include "lookup/trust/crl_verdict.hpp"
#include "mapping/object_identities.hpp"

namespace certdir {
namespace {

/// Returns where the records of `question` give `certificate`: whole, by its hash or by its public key.
std::vector<FetchedObject> find_at(Lookup& lookup, const Question& question, const Certificate& certificate,
                                   std::vector<FetchFailure>& failures) {
  FetchResult fetched = lookup.session().read_shared(question.name, {Kind::x509, TimeShare::half}, question.type);
  if (const auto bogus = find_failure(fetched.failures, ExitCode::bogus)) throw Error(bogus->code, bogus->message);
  append(failures, std::move(fetched.failures));
  std::erase_if(fetched.objects,
                [&](const FetchedObject& item) { return fingerprint_of(item.object) != certificate.fingerprint(); });
  for (auto& [association, origin] : fetched.associations) {
    origin.object = certificate;
    if (association.matches(certificate)) fetched.objects.push_back(std::move(origin));
  }
  return std::move(fetched.objects);
}

/// Returns the questions that a lookup of `identity` may ask for certificates, in its order.
std::vector<Question> certificate_questions(const Identity& identity, Dots dots) {
  std::vector<Question> questions;
  for (OwnerName& name : owner_names(Identities{{identity}, {}}, dots).names)
    questions.push_back({std::move(name.owner), RrType::cert});
  if (const auto* address = std::get_if<EmailAddress>(&identity)) {
    for (Name& name : hashed_names(*address, RrType::smimea)) questions.push_back({std::move(name), RrType::smimea});
  }
  return questions;
}

/// Finds out whether DNSSEC vouches for a certificate from a local file. It does if a secure answer gives the
/// certificate at a name of `asked`, or else of the first of its identities that has one.
OtherTrust find_in_dns(Lookup& lookup, const Certificate& certificate, const std::optional<Identity>& asked,
                       Discovery& discovery) {
  std::optional<OtherTrust> trust;
  std::vector<FetchFailure> failures;
  for (const Identity& identity : asked ? std::vector{*asked} : identities_of(certificate).list) {
    const std::vector<Question> questions = certificate_questions(identity, lookup.policy().dots);
    for (const Question& question : questions) {
      if (question.type == RrType::smimea && trust && !trust->dnssec_fault) break;
      for (const FetchedObject& item : find_at(lookup, question, certificate, failures)) {
        discovery.add_holder(item);
        if (!trust || trust->dnssec_fault) trust = OtherTrust::of(item, identity, false);
      }
    }
    if (!questions.empty()) break;
  }
  append(lookup.failures(), failures);
  const auto failed = find_failure(failures, ExitCode::failure);
  return trust.value_or(OtherTrust{failed             ? failed->message
                                   : failures.empty() ? "it is not published under its own name"
                                                      : failures.front().message});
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
  Discovery discovery(lookup.session(), certificate, identity, std::move(given));
  OtherTrust other_trust = wants_dnssec ? find_in_dns(lookup, certificate, identity, discovery)
                                        : OtherTrust::of(item, std::nullopt, !lookup.policy().pins.empty());
  lookup.judge_one(discovery, item, identity, std::move(other_trust));
}

}  // namespace certdir
