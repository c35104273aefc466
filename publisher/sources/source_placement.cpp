#include "publisher/sources/source_placement.hpp"

#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "base/containers.hpp"
#include "base/limits.hpp"
#include "base/system/pipeline.hpp"
#include "pki/input/ldif.hpp"
#include "publisher/placement/placement.hpp"
#include "publisher/sources/given_cas.hpp"

namespace certdir {
namespace {

constexpr std::size_t items_in_slice = 128;

struct ListedObject {
  InputObject found;
  const SourceItem* item;
};

struct ListedSource {
  std::string name;
  SourceListing listing;
  std::vector<ListedObject> certificates = {};
  std::vector<InputObject> others = {};
  std::vector<std::pair<const SourceItem*, Error>> unread_crls = {};

  /// The operator vouches for such a source as for a file.
  bool is_trusted() const { return listing.is_protected && !listing.is_directory; }
};

Contents decode_item(const SourceItem& item, bool is_from_directory) {
  constexpr auto untrusted = DecodeOptions::Source::untrusted;
  if (item.failure) return {.errors = {item.failure->at(item.place)}};
  if (!is_from_directory) return decode_objects(item.data, item.place, {.source = untrusted, .reads_exports = true});
  // Every certificate from a directory goes through path validation, which would otherwise decode it a second time.
  const DecodeOptions options{.source = untrusted, .key_decoding = KeyDecoding::at_once};
  try {
    const Bytes der = der_of_directory_value(item.data);
    if (der.empty() && !item.is_crl && !item.addresses.empty()) throw input_error("it holds no certificate; remove it");
    return der.empty() ? Contents() : decode_chunk({item.place, std::string(as_text(der)), true}, options);
  } catch (const Error& error) {
    return {.errors = {error.at(item.place)}};
  }
}

class SourcePlacer {
 public:
  SourcePlacer(const PublishOptions& options, WaitingObjects& waiting, Publication& publication)
      : options_(options),
        waiting_(waiting),
        publication_(publication),
        given_(publication.authorities.issuers(), options.now) {}

  void run(std::vector<ListedSource> sources) {
    std::vector<Certificate> intermediates;
    for (ListedSource& source : sources) {
      decode(source);
      for (const ListedObject& listed : source.certificates) {
        const auto& certificate = std::get<Certificate>(listed.found.object);
        if (!is_issuer(certificate) || !source.listing.is_protected) continue;
        intermediates.push_back(certificate);
        if (source.is_trusted()) publication_.authorities.add(certificate);
      }
    }
    given_.add_intermediates(std::move(intermediates));
    for (ListedSource& source : sources) {
      for (InputObject& found : source.others) take_crl_or_key(std::move(found), source);
    }
    for (ListedSource& source : sources) {
      heed_revocations(source);
      const std::size_t earlier_entries = publication_.directory.entries.size();
      place_certificates(source);
      if (source.listing.is_directory) leave_out_overfull_names(earlier_entries);
      for (const auto& [item, error] : source.unread_crls) object_to_unread_crl(*item, error, source);
      append(publication_.report.warnings, std::move(source.listing.warnings));
      if (!source.listing.why_incomplete) continue;
      publication_.report.damage.push_back(source.listing.why_incomplete->at(source.name + " was not read in full"));
      publication_.report.missing_revocations.push_back("what " + source.name + " holds");
    }
  }

 private:
  static void fall_short(ListedSource& source, const Error& error) {
    if (!source.listing.why_incomplete) source.listing.why_incomplete = error;
  }

  void decode(ListedSource& source) {
    const std::vector<SourceItem>& items = source.listing.items;
    Pipeline{options_.jobs}.run_slices(items.size(), items_in_slice,
                                       [&](std::size_t begin, std::size_t end) -> Pipeline::Delivery {
                                         std::vector<Contents> decoded;
                                         for (std::size_t i = begin; i < end; ++i)
                                           decoded.push_back(decode_item(items[i], source.listing.is_directory));
                                         return [&, begin, decoded = std::move(decoded)]() mutable {
                                           for (std::size_t i = 0; i < decoded.size(); ++i)
                                             take(std::move(decoded[i]), items[begin + i], source);
                                         };
                                       });
    if (source.certificates.empty() && source.others.empty())
      fall_short(source, refusal("it gives no certificate, CRL or key; check the URL, and what the account may read"));
  }

  void take(Contents contents, const SourceItem& item, ListedSource& source) {
    append(publication_.report.warnings, std::move(contents.warnings));
    for (const Error& error : contents.errors) {
      if (item.is_crl) {
        source.unread_crls.emplace_back(&item, error);
      } else if (item.serial && item.failure) {
        publication_.report.objections.push_back({Check::unread_value, *item.serial, error.what()});
      } else if (source.listing.is_directory || is_vault_url(source.name)) {
        leave_out(item, fmt::format("left out a value of {}", error.what()), publication_.report);
      } else {
        fall_short(source, error);
      }
    }
    const auto is_certificate = [](const InputObject& found) { return kind_of(found.object) == Kind::x509; };
    if (!item.is_crl && std::ranges::none_of(contents.objects, is_certificate))
      object_at_addresses(item.addresses, "its entry has a value without a certificate", options_, publication_.report);
    for (InputObject& found : contents.objects) {
      if (kind_of(found.object) == Kind::x509) {
        source.certificates.push_back({std::move(found), &item});
      } else {
        source.others.push_back(std::move(found));
      }
    }
  }

  /// One bad value holds up nobody else, and its owner is not taken for someone who has left.
  void leave_out(const SourceItem& item, const std::string& warning, PublishReport& report) const {
    report.warnings.push_back(warning);
    object_at_addresses(item.addresses, warning, options_, report);
    if (item.serial) report.objections.push_back({Check::unusable_value, *item.serial, warning});
  }

  /// A CRL that cannot be read does not say whose it is. Vault gives it below the path of its issuer. Otherwise, it may
  /// be that of any CA.
  void object_to_unread_crl(const SourceItem& item, const Error& error, ListedSource& source) {
    std::vector<Certificate> issuers;
    for (const ListedObject& listed : source.certificates) {
      const std::string& place = listed.item->place;
      if (is_vault_url(place) && place.ends_with("/json") &&
          item.place.starts_with(place.substr(0, place.rfind('/') + 1)))
        issuers.push_back(std::get<Certificate>(listed.found.object));
    }
    if (issuers.empty()) issuers = publication_.authorities.issuers();
    if (issuers.empty()) fall_short(source, error);
    for (const Certificate& issuer : issuers)
      publication_.report.objections.push_back(
          {Check::unread_value, IssuerHash{issuer.subject().hash()}, error.what()});
  }

  /// Vault knows of a revocation at once, and with auto_rebuild it may list that in a CRL only days later.
  void heed_revocations(ListedSource& source) {
    if (std::ranges::none_of(source.listing.items, &SourceItem::is_revoked)) return;
    RevocationIndex known = publication_.authorities;
    for (const InputObject& found : waiting_.crls) known.add(found.object);
    std::erase_if(source.certificates, [&](const ListedObject& listed) {
      const auto& certificate = std::get<Certificate>(listed.found.object);
      if (!listed.item->is_revoked || certificate.validity().expired(options_.now) ||
          known.revocation_of(certificate, options_.now, RevocationIndex::WithoutIssuer::trust_crls))
        return false;
      const std::string what = fmt::format("{}: {}", listed.found.place(), describe(certificate));
      publication_.report.objections.push_back(
          {Check::unserved_revocation, IssuerHash{certificate.issuer().hash()},
           what + " is revoked, and no CRL lists it yet, so the revocation is not being served; have Vault rebuild its "
                  "CRLs with 'vault read MOUNT/crl/rotate', and turn auto_rebuild off"});
      if (!options_.skip_revoked || is_issuer(certificate)) return false;
      publication_.report.omit(Omission::revoked, certificate, listed.found.place(), describe(certificate), options_);
      publication_.withdrawn_certificates.emplace(certificate.fingerprint(), Omission::revoked);
      return true;
    });
  }

  void take_crl_or_key(InputObject found, ListedSource& source) {
    const auto* crl = std::get_if<Crl>(&found.object);
    if (source.is_trusted() || (crl != nullptr && has_known_signer(*crl)))
      return (crl != nullptr ? waiting_.crls : waiting_.keys).push_back(std::move(found));
    if (crl == nullptr) return refuse_unprotected(found, source);
    const Error error = refusal("{}: {} does not verify under any CA of the input; add its CA in a file", found.place(),
                                describe(*crl));
    if (!source.listing.is_protected) return fall_short(source, error);
    publication_.report.warnings.push_back(fmt::format("left out {}", error.what()));
  }

  bool has_known_signer(const Crl& crl) const {
    return given_.has_signer_of(crl) || !publication_.authorities.signers_of(crl).empty();
  }

  /// Leaving it out in silence would let anyone on the network have records pruned, by stripping StartTLS.
  static void refuse_unprotected(const InputObject& found, ListedSource& source) {
    fall_short(
        source,
        refusal("without TLS it may give only CRLs that verify, and it holds the {}; use TLS, or name only the CRL",
                describe(found.object)));
  }

  void place_certificates(ListedSource& source) {
    const std::vector<ListedObject>& all = source.certificates;
    if (!source.listing.is_protected) {
      for (const ListedObject& listed : all) {
        if (!contains(publication_.authorities.issuers(), std::get<Certificate>(listed.found.object)))
          refuse_unprotected(listed.found, source);
      }
      return;
    }
    std::size_t accepted = 0;
    Pipeline{options_.jobs}.run_slices(
        all.size(), items_in_slice, [&](std::size_t begin, std::size_t end) -> Pipeline::Delivery {
          Placements placed;
          std::vector<const ListedObject*> chained;
          for (std::size_t i = begin; i < end; ++i) {
            if (place(all[i], source, placed)) chained.push_back(&all[i]);
          }
          return [&, chained = std::move(chained), placed = std::move(placed)]() mutable {
            accepted += chained.size();
            for (const ListedObject* listed : chained) note_authority(*listed, source);
            publication_.add(std::move(placed));
          };
        });
    if (accepted == 0 && !all.empty())
      fall_short(source, input_error("none of its certificates chains to a CA of the input files; add the CA's "
                                     "certificate to the input, in a file"));
  }

  /// A user who fills their own entry holds back only their own names. The entries from `first` on are a directory's.
  void leave_out_overfull_names(std::size_t first) {
    std::vector<Entry>& entries = publication_.directory.entries;
    const auto start = entries.begin() + static_cast<std::ptrdiff_t>(first);
    std::unordered_map<Name, std::vector<Entry>> by_name;
    for (auto entry = start; entry != entries.end(); ++entry) {
      if (entry->rule != Rule::email || entry->item->type != RrType::cert) continue;
      std::vector<Entry>& set = by_name[entry->owner];
      const auto is_copy = [&](const Entry& other) { return other.item->rdata == entry->item->rdata; };
      if (set.size() <= limits::records_at_name && std::ranges::none_of(set, is_copy)) set.push_back(*entry);
    }
    std::unordered_set<Name> warned_of;
    const auto is_overfull = [&](const Entry& entry) {
      const auto found = by_name.find(entry.owner);
      if (found == by_name.end()) return false;
      const std::vector<Entry>& set = found->second;
      if (set.size() <= limits::records_at_name && (options_.web || !excess_size(set, options_.host))) return false;
      if (!warned_of.insert(entry.owner).second) return true;
      const std::string warning = fmt::format(
          "{}: its certificates are left out, since they are more than {} can hold; remove those that are no longer "
          "needed",
          set[0].item->place, entry.owner.text());
      publication_.report.warnings.push_back(warning);
      publication_.report.objections.push_back({Check::unusable_value, entry.owner, warning});
      return true;
    };
    entries.erase(std::remove_if(start, entries.end(), is_overfull), entries.end());
  }

  /// Whoever may write the entry has chosen such a certificate, and may have chosen its names too.
  bool is_only_from_directory(const ListedObject& listed, const ListedSource& source) const {
    return source.listing.is_directory && !given_.is_given(std::get<Certificate>(listed.found.object));
  }

  void note_authority(const ListedObject& listed, const ListedSource& source) {
    const auto& certificate = std::get<Certificate>(listed.found.object);
    publication_.authorities.add(listed.found.object);
    if (is_issuer(certificate) && is_only_from_directory(listed, source))
      publication_.issuers_from_directory.insert(certificate.fingerprint());
  }

  /// Returns false if the certificate is not from a given CA.
  bool place(const ListedObject& listed, const ListedSource& source, Placements& placed) const {
    const auto fault = source.is_trusted() ? std::nullopt : given_.fault_of(std::get<Certificate>(listed.found.object));
    if (fault) {
      leave_out(*listed.item,
                fmt::format("{}: {} is left out, since it does not chain to the CAs of the input files: {}",
                            listed.found.place(), describe(listed.found.object), *fault),
                placed.report);
      return false;
    }
    place_certificate(listed.found, options_, placed,
                      is_only_from_directory(listed, source) ? &listed.item->addresses : nullptr);
    return true;
  }

  const PublishOptions& options_;
  WaitingObjects& waiting_;
  Publication& publication_;
  GivenCas given_;
};

}  // namespace

void place_sources(const std::vector<std::string>& urls, const SourceAccess& access, const PublishOptions& options,
                   WaitingObjects& waiting, Publication& publication) {
  if (urls.empty()) return;
  std::vector<ListedSource> sources;
  sources.reserve(urls.size());
  for (const std::string& url : urls) sources.push_back({source_name(url), list_source(url, access, urls)});
  SourcePlacer(options, waiting, publication).run(std::move(sources));
}

}  // namespace certdir
