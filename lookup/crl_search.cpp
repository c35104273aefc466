#include "lookup/crl_search.hpp"

#include <algorithm>

#include "lookup/trust/crl_verdict.hpp"

namespace certdir {
namespace {

class CrlSearch {
 public:
  CrlSearch(Lookup& lookup, const CrlRequest& request)
      : lookup_(lookup), request_(request), name_(request.ca.subject()) {}

  void run() {
    const std::vector<Name>& directories = lookup_.policy().directories;
    if (directories.empty()) search_hints();
    for (const Name& zone : directories)
      search_zone(zone, zone == directories.back() ? TimeShare::all : TimeShare::half);
    std::erase_if(found_,
                  [&](const FetchedObject& item) { return kind_of(item.object) == Kind::crl && !is_its_crl(item); });
    // A CA's new key has the same name, and so lies beside it in the index.
    add_ca_certificates(found_);
    found_ = without_repeats(found_, std::nullopt);
    found_.insert(found_.begin(), {request_.ca, "--issuer"});
    judge_crls(lookup_.session(), found_, request_, lookup_.report());
  }

 private:
  /// The issuer index of each hint's zone, and the hint itself, are tried in turn.
  void search_hints() {
    if (request_.hints.empty())
      throw input_error("the CA has no name in DNS; give the zone that publishes it with --directory");
    const auto has_crl = [this] {
      return std::ranges::any_of(found_, [this](const FetchedObject& item) { return is_its_crl(item); });
    };
    std::vector<FetchFailure> failed_hints;
    for (const Name& hint : request_.hints) {
      const auto zone = lookup_.session().zone_of(hint, failed_hints);
      if (!zone && request_.keeps_going) continue;
      if (zone && !zone->is_root()) search_zone(*zone, TimeShare::all);
      if (!has_crl()) append(found_, fetch(hint, Kind::crl, TimeShare::all));
      if (has_crl()) return;
    }
    append(lookup_.failures(), std::move(failed_hints));
  }

  void search_zone(const Name& zone, TimeShare share) {
    const Name subordinates = subordinates_name(name_, zone);
    if (request_.seeks_subordinates) lookup_.session().prefetch({{subordinates, RrType::cert}});
    append(found_, fetch(issuer_index(name_, zone), Kind::crl, share));
    if (request_.seeks_subordinates) add_ca_certificates(fetch(subordinates, Kind::x509, share));
  }

  std::vector<FetchedObject> fetch(const Name& name, Kind kind, TimeShare share) {
    const Question question{name, RrType::cert};
    return request_.keeps_going ? lookup_.fetch_despite_failures(question, kind, share) : lookup_.fetch({question});
  }

  bool is_its_crl(const FetchedObject& item) const {
    const auto* crl = std::get_if<Crl>(&item.object);
    return crl != nullptr && crl->issuer() == name_;
  }

  void add_ca_certificates(const std::vector<FetchedObject>& objects) {
    for (const FetchedObject& item : objects) {
      const auto* certificate = std::get_if<Certificate>(&item.object);
      if (certificate != nullptr && certificate->is_ca()) lookup_.report().crl_evidence.cas.push_back(*certificate);
    }
  }

  Lookup& lookup_;
  const CrlRequest& request_;
  const DistinguishedName name_;
  std::vector<FetchedObject> found_;
};

}  // namespace

void search_for_crls(Lookup& lookup, const CrlRequest& request) { CrlSearch(lookup, request).run(); }

}  // namespace certdir
