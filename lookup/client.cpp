#include "lookup/client.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "dns/host_name.hpp"
#include "lookup/archive/signature_window.hpp"
#include "lookup/sources/direct_ldap.hpp"
#include "lookup/sources/wkd_client.hpp"
#include "lookup/trust/binding.hpp"
#include "lookup/trust/certificate_verdict.hpp"
#include "lookup/trust/crl_verdict.hpp"
#include "lookup/trust/key_verdict.hpp"
#include "lookup/trust/result_order.hpp"
#include "mapping/direct_rules.hpp"
#include "mapping/object_identities.hpp"

namespace certdir {
namespace {

Reason reason_for(const Error& error) {
  switch (error.code()) {
    case ExitCode::failure: return Reason::unavailable;
    case ExitCode::bogus: return Reason::bogus;
    case ExitCode::refused: return Reason::over_limit;
    default: return Reason::invalid;
  }
}

/// Carries out the lookup of one identity, from its owner names to its report.
class Lookup {
 public:
  Lookup(Sources& sources, const Policy& policy, LocalFiles files, std::string label)
      : session_(sources, policy, std::move(files)), policy_(policy), report_{std::move(label)} {}

  template <typename Work>
  Report run(Work work) {
    try {
      work(*this);
      conclude();
    } catch (const Error& error) {
      report_.code = error.code();
      report_.error = error.what();
      report_.is_failure_permanent |= error.is_permanent();
      for (Result& result : report_.results) {
        if (result.accepted()) result.refuse({reason_for(error), "the lookup did not finish"}, error.code());
      }
    }
    report_.is_failure_permanent |= session_.offline();
    sort_results(report_.results);
    if (policy_.best_only) keep_best_results(report_);
    report_.dnssec = overall_security();
    if (const auto& file = session_.replayed_file(); file && report_.code != ExitCode::failure) {
      SignatureWindow window(session_.now());
      for (const Answer& answer : session_.answers()) window.add(answer);
      report_.notes.push_back(window.statement(*file));
    }
    return std::move(report_);
  }

  void look_up(const Identity& identity) {
    const std::vector<Question> questions = questions_for(identity);
    const auto* address = std::get_if<EmailAddress>(&identity);
    session_.prefetch({}, address != nullptr ? address->domain : questions.front().name);
    if (address != nullptr && policy_.profile == Profile::direct) return discover_for_direct(*address);
    std::vector<FetchedObject> found = fetch(questions);
    if (address != nullptr && failures_.empty() && !has_any_for(found, *address))
      append(found, fetch(hashed_questions(*address, policy_.kinds)));
    if (address != nullptr && policy_.wkd) add_wkd_keys(*address, found);
    judge_all(found, identity);
  }

  void look_up_owner(const Name& owner) {
    session_.prefetch({}, owner.parent());
    std::vector<FetchedObject> found = fetch({{owner, RrType::cert}});
    if (const auto type = hashed_type_below(owner.parent()); type && found.empty()) found = fetch({{owner, *type}});
    judge_all(found, std::nullopt);
  }

  /// Without --directory, the names in `hints` and the issuer indexes of their zones are tried in turn.
  void look_up_crls(const Certificate& issuer, const std::vector<Name>& hints) {
    if (hints.empty() && policy_.directories.empty())
      throw input_error("the CA has no name in DNS; give the zone that publishes it with --directory");
    std::vector<Question> questions;
    for (const Name& zone : policy_.directories)
      questions.push_back({issuer_index(issuer.subject(), zone), RrType::cert});
    std::vector<FetchedObject> found = fetch(questions);
    const auto is_by_issuer = [&](const FetchedObject& item) {
      const auto* crl = std::get_if<Crl>(&item.object);
      return crl != nullptr && crl->issuer() == issuer.subject();
    };
    for (const Name& hint : policy_.directories.empty() ? hints : std::vector<Name>()) {
      const auto zone = session_.zone_of(hint, failures_);
      if (zone && !zone->is_root()) append(found, fetch({{issuer_index(issuer.subject(), *zone), RrType::cert}}));
      if (std::ranges::none_of(found, is_by_issuer)) append(found, fetch({{hint, RrType::cert}}));
      if (std::ranges::any_of(found, is_by_issuer)) break;
    }
    std::erase_if(found,
                  [&](const FetchedObject& item) { return kind_of(item.object) == Kind::crl && !is_by_issuer(item); });
    found = without_repeats(found, std::nullopt);
    found.insert(found.begin(), {issuer, "--issuer"});
    report_.results = judge_crls(session_, found, std::nullopt, issuer);
  }

  void judge_given(const Certificate& certificate, const std::vector<Object>& companions,
                   const std::optional<Identity>& identity) {
    std::vector<FetchedObject> given;
    given.reserve(companions.size());
    for (const Object& object : companions) given.push_back({object, "the same file"});
    const FetchedObject item{certificate, "the file"};
    const bool wants_dnssec = policy_.trust != Trust::chain && policy_.trust != Trust::none &&
                              policy_.dnssec != Requirement::off && policy_.pins.empty();
    judge_one(Discovery(session_, certificate, std::move(given)), item, identity,
              wants_dnssec ? find_in_dns(certificate, identity)
                           : OtherTrustRoutes::of(item, std::nullopt, !policy_.pins.empty()));
  }

 private:
  std::vector<Question> questions_for(const Identity& identity) {
    const Dots dots = policy_.profile == Profile::direct ? Dots::split : policy_.dots;
    OwnerNames names = owner_names(identity, dots, policy_.directories);
    if (const auto* name = std::get_if<DistinguishedName>(&identity)) add_index_names(*name, names);
    if (names.names.empty() && !names.problems.empty()) throw input_error("{}", names.problems[0]);
    if (names.names.empty()) throw input_error("{}", why_no_name(identity));
    std::vector<Question> questions;
    for (OwnerName& name : names.names) questions.push_back({std::move(name.owner), RrType::cert});
    return questions;
  }

  /// Adds the issuer index names of a DN in both RDN orders, because the user may have typed either. The Direct profile
  /// publishes CRLs only in the issuer index, so without --directory a CRL lookup reads the index of the DN's own zone.
  void add_index_names(const DistinguishedName& name, OwnerNames& names) {
    std::vector<Name> zones = policy_.directories;
    if (zones.empty() && !names.names.empty() && contains(policy_.kinds, Kind::crl)) {
      const auto zone = session_.zone_of(names.names.back().owner, failures_);
      if (zone && !zone->is_root()) zones.push_back(*zone);
    }
    for (const Name& zone : zones) {
      for (const DistinguishedName& order : {name, name.reversed()})
        names.add(issuer_index(order, zone), Rule::issuer_index);
    }
  }

  static std::vector<Question> hashed_questions(const EmailAddress& address, std::span<const Kind> kinds) {
    std::vector<Question> questions;
    for (const auto& [kind, type] :
         {std::pair(Kind::openpgp, RrType::openpgpkey), std::pair(Kind::x509, RrType::smimea)}) {
      if (!contains(kinds, kind)) continue;
      for (Name& name : hashed_names(address, type)) questions.push_back({std::move(name), type});
    }
    return questions;
  }

  /// A key in DNS, even a revoked one, is never passed over for WKD, and nor is a record that could not be read.
  void add_wkd_keys(const EmailAddress& address, std::vector<FetchedObject>& found) {
    const auto lacks_key = [&] {
      return failures_.empty() && std::ranges::none_of(found, [&](const FetchedObject& item) {
               const auto* key = std::get_if<PgpKey>(&item.object);
               return key != nullptr ? !keep_user_ids_for(*key, {address}).user_ids.empty()
                                     : kind_of(item.object) == Kind::openpgp;
             });
    };
    if (!contains(policy_.kinds, Kind::openpgp) || !lacks_key()) return;
    // A certificate in a CERT record has kept us from asking for OPENPGPKEY so far.
    if (std::ranges::count(session_.answers(), RrType::openpgpkey,
                           [](const Answer& answer) { return answer.question.type; }) == 0)
      append(found, fetch(hashed_questions(address, std::array{Kind::openpgp})));
    if (lacks_key() && !absence_is_unproven()) append(found, take(fetch_from_wkd(session_, address)));
  }

  /// Returns whether `found` has an object for `address`. A certificate or key for someone else does not count; it may
  /// come from a DNS wildcard, or from another identity that maps to the same owner name.
  bool has_any_for(const std::vector<FetchedObject>& found, const EmailAddress& address) const {
    return std::ranges::any_of(found, [&](const FetchedObject& item) {
      if (!contains(policy_.kinds, kind_of(item.object))) return false;
      if (const auto* key = std::get_if<PgpKey>(&item.object))
        return !keep_user_ids_for(*key, {address}).user_ids.empty();
      const auto* certificate = std::get_if<Certificate>(&item.object);
      return certificate == nullptr || !name_fault(*certificate, address, Profile::rfc4398);
    });
  }

  /// Fetches the objects at all the names. One failed or bogus answer fails the whole lookup, because that name could
  /// hold the revoked copy of an object, or the only genuine one.
  std::vector<FetchedObject> fetch(const std::vector<Question>& questions) {
    FetchResult fetched;
    if (questions.size() > 1) session_.prefetch({questions.begin() + 1, questions.end()});
    for (const Question& question : questions) {
      const Answer& answer = session_.ask(question);
      own_answers_.push_back(&answer);
      if (!answer.usable()) throw Error(answer.failed ? ExitCode::failure : ExitCode::bogus, answer.summary());
      report_.steps.push_back(answer.summary());
      fetched.add(session_.read(question, policy_.kinds));
    }
    return take(std::move(fetched));
  }

  /// Moves the notes and failures of `fetched` to the report, and returns its objects.
  std::vector<FetchedObject> take(FetchResult fetched) {
    append(report_.notes, std::move(fetched.notes));
    for (const FetchFailure& failed : fetched.failures) report_.notes.push_back(failed.message);
    append(failures_, std::move(fetched.failures));
    return std::move(fetched.objects);
  }

  bool absence_is_unproven() const {
    return policy_.dnssec == Requirement::require &&
           std::ranges::any_of(own_answers_, [](const Answer* answer) { return answer->security != Security::secure; });
  }

  /// Direct's discovery asks DNS and then LDAP, each for the address and then for its domain. The first step that
  /// yields any certificate ends it, unless --fallback says otherwise.
  void discover_for_direct(const EmailAddress& address) {
    std::vector<Identity> identities{address};
    if (const auto untagged = without_tag(address)) identities.emplace_back(*untagged);
    if (policy_.fallback != Fallback::never) identities.emplace_back(address.domain);
    for (const Identity& identity : identities) {
      judge_all(meant_for(identity, fetch(questions_for(identity))), identity);
      if (!may_go_on()) return;
    }
    if (policy_.ldap && contains(policy_.kinds, Kind::x509)) search_ldap(address.domain, identities);
  }

  /// Drops the certificates that only share a DNS name with `identity`, so that they do not end the discovery.
  std::vector<FetchedObject> meant_for(const Identity& identity, std::vector<FetchedObject> found) {
    const std::size_t dropped = std::erase_if(found, [&](const FetchedObject& item) {
      const auto* certificate = std::get_if<Certificate>(&item.object);
      if (certificate == nullptr) return false;
      if (const auto* address = std::get_if<EmailAddress>(&identity)) return is_namesake(*certificate, *address);
      // A CA may be at the domain because of its DN, and a web server's certificate because of a wildcard.
      const bool is_for_mail = !is_issuer(*certificate) && fits_purpose(*certificate, Purpose::mail);
      return !is_for_mail && name_fault(*certificate, identity, Profile::direct).has_value();
    });
    if (dropped > 0)
      report_.notes.push_back(
          fmt::format("passed over {} not meant for {}", counted(dropped, "certificate"), identity_text(identity)));
    return found;
  }

  void search_ldap(const Name& domain, const std::vector<Identity>& identities) {
    const Answer& answer = session_.ask({domain.child("_tcp").child("_ldap"), RrType::srv});
    if (!answer.usable()) throw Error(answer.failed ? ExitCode::failure : ExitCode::bogus, answer.summary());
    report_.steps.push_back(answer.summary());
    if (policy_.dnssec == Requirement::require && answer.security != Security::secure)
      throw refusal("--dnssec require, and the answer about the LDAP servers is insecure");
    DirectLdap servers(session_, answer.records, report_.steps);
    for (const Identity& identity : identities) {
      if (!servers.has_servers() || !may_go_on()) return;
      const auto* address = std::get_if<EmailAddress>(&identity);
      const std::vector<FetchedObject> found =
          take(servers.search(address != nullptr ? address->text() : domain.host_text()));
      for (const FetchedObject& item : without_repeats(found, identity))
        judge_one(Discovery(session_, domain, found), item, identity,
                  OtherTrustRoutes::of(item, identity, !policy_.pins.empty()));
    }
  }

  bool may_go_on() const {
    if (absence_is_unproven()) return false;
    if (policy_.fallback != Fallback::always) return report_.results.empty() && failures_.empty();
    return std::ranges::all_of(report_.results,
                               [](const Result& result) { return result.code == ExitCode::refused; }) &&
           std::ranges::all_of(failures_, [](const FetchFailure& failed) { return failed.code == ExitCode::refused; });
  }

  /// Removes duplicate certificates and CRLs, and keeps the copy that DNSSEC vouches for if there is one. Copies of an
  /// OpenPGP key are all kept, because they are merged later.
  static std::vector<FetchedObject> without_repeats(const std::vector<FetchedObject>& found,
                                                    const std::optional<Identity>& identity) {
    std::vector<FetchedObject> kept;
    for (const FetchedObject& item : found) {
      const auto twin = std::ranges::find_if(kept, [&](const FetchedObject& other) {
        return kind_of(item.object) != Kind::openpgp && fingerprint_of(other.object) == fingerprint_of(item.object);
      });
      if (twin == kept.end()) {
        kept.push_back(item);
      } else if (dnssec_fault(*twin, identity) && (!dnssec_fault(item, identity) || item.security < twin->security)) {
        *twin = item;
      }
    }
    return kept;
  }

  void judge_all(const std::vector<FetchedObject>& all, const std::optional<Identity>& identity) {
    const std::vector<FetchedObject> found = without_repeats(all, identity);
    std::map<Kind, std::size_t> passed_over;
    for (const FetchedObject& item : found) {
      const Kind kind = kind_of(item.object);
      if (!contains(policy_.kinds, kind)) {
        ++passed_over[kind];
      } else if (kind == Kind::x509) {
        judge_one(Discovery(session_, item.owner.value(), found), item, identity,
                  OtherTrustRoutes::of(item, identity, !policy_.pins.empty()));
      }
    }
    if (contains(policy_.kinds, Kind::crl)) append(report_.results, judge_crls(session_, found, identity));
    if (contains(policy_.kinds, Kind::openpgp)) judge_keys(session_, found, identity, report_);
    if (!report_.results.empty()) return;
    for (const auto& [kind, count] : passed_over) {
      report_.notes.push_back(
          fmt::format("passed over {} that --kind {} would show", counted(count, "object"), kind_name(kind)));
    }
  }

  void judge_one(const Discovery& discovery, const FetchedObject& item, const std::optional<Identity>& identity,
                 OtherTrustRoutes other_routes) {
    const auto& certificate = std::get<Certificate>(item.object);
    Result result{certificate};
    result.expires = certificate.validity().until;
    try {
      const auto fault = policy_violation(policy_, item);
      const CertificateQuery query{certificate, identity, policy_.purpose, std::move(other_routes), !item.owner};
      result = fault ? result.refuse(*fault) : judge_certificate(discovery, query);
    } catch (const Error& error) {
      // An error such as an exceeded limit refuses only this certificate; the verdicts on the others stand.
      result.refuse({reason_for(error), error.what()}, std::max(error.code(), ExitCode::refused));
      report_.is_failure_permanent |= error.is_permanent();
    }
    result.owner = item.owner;
    report_.results.push_back(std::move(result));
  }

  /// Finds out whether DNSSEC vouches for a certificate from a local file. It does if a secure
  /// answer holds the certificate at an owner name of `asked`, or else of the first of its identities that has one.
  OtherTrustRoutes find_in_dns(const Certificate& certificate, const std::optional<Identity>& asked) {
    OtherTrustRoutes routes{"it is not published under its own name"};
    for (const Identity& identity : asked ? std::vector{*asked} : identities_of(certificate).list) {
      const OwnerNames names = owner_names(Identities{{identity}, {}}, policy_.dots);
      for (const OwnerName& name : names.names) {
        const FetchResult fetched = session_.read_shared(name.owner, {Kind::x509});
        for (const FetchFailure& failed : fetched.failures) {
          if (failed.code == ExitCode::bogus) throw Error(failed.code, failed.message);
          if (routes.dnssec_fault) routes.dnssec_fault = failed.message;
          failures_.push_back(failed);
        }
        for (const FetchedObject& item : fetched.objects) {
          if (routes.dnssec_fault && fingerprint_of(item.object) == certificate.fingerprint())
            routes = OtherTrustRoutes::of(item, identity, false);
        }
      }
      if (!names.names.empty()) break;
    }
    return routes;
  }

  void conclude() {
    if (std::ranges::any_of(report_.results, &Result::accepted)) {
      report_.code = ExitCode::done;
      return;
    }
    for (const Result& result : report_.results) report_.code = std::max(report_.code, result.code);
    for (const FetchFailure& failed : failures_) report_.code = std::max(report_.code, failed.code);
    if (report_.code == ExitCode::nothing && absence_is_unproven()) {
      throw refusal(
          "--dnssec require, and the absence is not proven: the zone is not signed, or no trust anchor covers it");
    }
  }

  /// Returns the combined DNSSEC status of the answers for the identity's own names, or of all answers if the
  /// certificate came from a local file. Empty answers count only if every answer is empty.
  Security overall_security() const {
    if (policy_.dnssec == Requirement::off) return Security::off;
    if (report_.code == ExitCode::bogus) return Security::bogus;
    std::vector<const Answer*> answers = own_answers_;
    if (answers.empty()) {
      for (const Answer& answer : session_.answers()) answers.push_back(&answer);
    }
    const auto holds_nothing = [](const Answer* answer) { return answer->records.empty(); };
    if (!std::ranges::all_of(answers, holds_nothing)) std::erase_if(answers, holds_nothing);
    const bool secure = !answers.empty() &&
                        std::ranges::all_of(answers, [](const Answer* a) { return a->security == Security::secure; });
    return secure ? Security::secure : Security::insecure;
  }

  Session session_;
  const Policy& policy_;
  Report report_;
  std::vector<const Answer*> own_answers_;
  std::vector<FetchFailure> failures_;
};

}  // namespace

template <typename Work>
Report Client::run(const std::string& label, const Policy& policy, Work work) {
  try {
    return Lookup(sources_, policy, sources_.local_files(), label).run(work);
  } catch (const Error& error) {
    return {
        .identity = label, .code = error.code(), .error = error.what(), .is_failure_permanent = error.is_permanent()};
  }
}

Report Client::look_up(const std::string& identity, const Policy& policy) {
  return run(identity, policy, [&](Lookup& lookup) { lookup.look_up(parse_identity(identity)); });
}

Report Client::look_up_owner(const std::string& name) {
  return run(name, policy_, [&](Lookup& lookup) { lookup.look_up_owner(parse_typed_name(name)); });
}

Report Client::look_up_crls(const Certificate& issuer, const std::vector<Name>& hints) {
  return run(subject_of(issuer), policy_, [&](Lookup& lookup) { lookup.look_up_crls(issuer, hints); });
}

Report Client::judge(const std::string& label, const Certificate& certificate, const std::vector<Object>& companions,
                     const std::optional<Identity>& identity) {
  return run(label, policy_, [&](Lookup& lookup) { lookup.judge_given(certificate, companions, identity); });
}

}  // namespace certdir
