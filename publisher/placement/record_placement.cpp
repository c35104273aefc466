#include "publisher/placement/record_placement.hpp"

#include <list>
#include <map>
#include <set>

#include "base/text.hpp"
#include "dns/cert_rdata.hpp"
#include "publisher/zone/inventory.hpp"
#include "publisher/zone/snapshot.hpp"
#include "publisher/zone/zone_text.hpp"

namespace certdir {
namespace {

class RecordPlacer {
 public:
  RecordPlacer(const Document& document, const PublishOptions& options, WaitingObjects& waiting,
               Publication& publication)
      : path_(document.path),
        snapshot_(read_zone_text(document, options.zone)),
        zone_(snapshot_.zone()),
        objects_(snapshot_, publication.directory, options),
        options_(options),
        waiting_(waiting),
        publication_(publication) {
    if (options.web) read_web_root();
    for (const InputObject& found : waiting.crls)
      other_crl_issuers_.insert(std::get<Crl>(found.object).issuer().hash());
    for (const InputObject& found : waiting.keys) {
      other_keys_.insert(fingerprint_of(found.object));
      if (const auto* revocation = std::get_if<PgpRevocation>(&found.object)) revocations_.push_back(*revocation);
    }
  }

  /// Call this for each document before any is placed, since another may have an older copy of the key.
  void note_key_revocations() {
    for (const auto& [name, node] : zone_.nodes()) {
      for (const Record& record : node) {
        for (const Object& object :
             is_openpgp_record(record) ? objects_.local_objects(record) : std::vector<Object>()) {
          if (const auto* key = std::get_if<PgpKey>(&object)) publication_.key_revocations.note(*key);
          if (const auto* revocation = std::get_if<PgpRevocation>(&object))
            publication_.key_revocations.certificates.push_back(*revocation);
        }
      }
    }
  }

  void run() {
    publication_.zone_files.insert(path_);
    publication_.may_be_empty = publication_.may_be_empty || zone_.nodes().empty();
    for (const Name* name : zone_.sorted_names()) {
      // An alias gets the records themselves, of which --alias makes an alias again.
      for (const Record& record : zone_.is_alias_for_certificates(*name) ? zone_.served_at(*name) : zone_.at(*name)) {
        if (holds_certificates(record.type)) place(*name, record);
      }
    }
    if (!keys_.empty()) publication_.report.published[Kind::openpgp] += keys_.size();
  }

 private:
  void read_web_root() {
    for (const auto& [name, node] : zone_.nodes()) {
      for (const Record& record : node) objects_.local_objects(record);
    }
    snapshot_.fetch(objects_.wanted(), options_);
  }

  void place(const Name& name, const Record& record) {
    if (!name.is_within(options_.zone)) {
      ++publication_.report.names_outside_zone;
      return;
    }
    const auto [known, is_new] = items_.try_emplace({record.type, as_text(record.rdata)});
    if (is_new) known->second = item_for(record);
    if (known->second != nullptr) publication_.directory.entries.push_back({name, known->second, rule_at(name)});
  }

  /// The rule decides whether the name may become an alias, and which name is preferred as the target of one.
  Rule rule_at(const Name& name) const {
    if (is_in_issuer_index(name)) return Rule::issuer_index;
    return zone_.has(name, RrType::cname) ? Rule::key_id : Rule::given;
  }

  /// Returns null if the record is not to be published as it stands.
  const RecordData* item_for(const Record& record) {
    const Inspection inspection = objects_.inspect(record);
    const std::string description = describe_record(record, inspection, options_.detail());
    PublishReport& report = publication_.report;
    if (!inspection.damage.empty()) {
      report.damage.push_back(input_error("{}: a record at {} cannot be decoded: {}; remove its line", path_,
                                          record.owner.text(), inspection.damage));
      return nullptr;
    }
    if (!options_.publishes(record.type)) {
      report.omit(Omission::no_record_type, fmt::format("{}: {} for {}", path_, type_name(record.type), description));
      return nullptr;
    }
    const std::vector<Object> objects = objects_.local_objects(record);
    for (const Object& object : objects) publication_.authorities.add(object);
    if (is_expired(objects, description) || joins_other_input(record, objects)) return nullptr;
    return &publication_.directory.items->emplace_back(describe_item(record, inspection, objects, description));
  }

  RecordData describe_item(const Record& record, const Inspection& inspection, const std::vector<Object>& objects,
                           const std::string& description) {
    const ObjectClass held = objects_.class_of(record);
    RecordData item{record.type,
                    held == ObjectClass::crl           ? Kind::crl
                    : held == ObjectClass::openpgp_key ? Kind::openpgp
                                                       : Kind::x509,
                    record.rdata, description, path_};
    item.is_issuer = held == ObjectClass::issuer;
    if (objects.size() != 1) return item;
    if (!inspection.payload.warnings.empty() && record.type == RrType::cert)
      item.rdata = cert_rdata_for(objects[0], options_.profile);
    if (const auto* crl = std::get_if<Crl>(objects.data())) item.crl = *crl;
    if (const auto* key = std::get_if<PgpKey>(objects.data())) {
      const std::optional<PgpKey> revised = publication_.key_revocations.applied_to(*key);
      if (revised)
        item.rdata = record.type == RrType::cert ? cert_rdata_for(*revised, options_.profile) : revised->encode();
      item.has_key_revocation = revised || key->has_any_revocation();
      keys_.insert(key->fingerprint);
      publication_.add_whole_key(revised.value_or(*key));
    }
    return item;
  }

  bool is_expired(const std::vector<Object>& objects, const std::string& description) {
    const auto* certificate = objects.size() == 1 ? std::get_if<Certificate>(objects.data()) : nullptr;
    if (certificate == nullptr || options_.include_expired || !certificate->validity().expired(options_.now))
      return false;
    publication_.withdrawn_certificates.emplace(certificate->fingerprint(), Omission::expired);
    publication_.report.omit(Omission::expired, objects[0], path_, description, options_);
    return true;
  }

  bool joins_other_input(const Record& record, const std::vector<Object>& objects) {
    // Referrals are made anew when the CRLs are placed.
    if (const auto partition = referred_name(record.type, record.rdata))
      return other_crl_issuers_.contains(to_lower(partition->parent().first_label()));
    if (objects.size() != 1) return false;
    if (const auto* crl = std::get_if<Crl>(objects.data())) {
      if (!other_crl_issuers_.contains(crl->issuer().hash())) return false;
      waiting_.crls.push_back({*crl, path_});
      return true;
    }
    const auto* key = std::get_if<PgpKey>(objects.data());
    if (key == nullptr) return false;
    const auto revokes_it = [&](const PgpRevocation& revocation) { return key->claims(revocation.signature); };
    // The files of a Web Key Directory are made from placed keys alone.
    if (!options_.wkd_root && !other_keys_.contains(key->fingerprint) && std::ranges::none_of(revocations_, revokes_it))
      return false;
    waiting_.keys.push_back({*key, path_});
    return true;
  }

  std::string path_;
  Snapshot snapshot_;
  const ZoneContents& zone_;
  ZoneObjects objects_;
  const PublishOptions& options_;
  WaitingObjects& waiting_;
  Publication& publication_;
  std::set<std::string> other_crl_issuers_;
  std::set<Fingerprint> other_keys_, keys_;
  std::vector<PgpRevocation> revocations_;
  std::map<std::pair<RrType, std::string_view>, const RecordData*> items_;
};

}  // namespace

void place_records(const std::vector<Document>& documents, const PublishOptions& options, WaitingObjects& waiting,
                   Publication& publication) {
  const auto attempt = [&](const auto& work) {
    try {
      work();
    } catch (const Error& error) {
      publication.report.damage.push_back(error);
    }
  };
  std::list<RecordPlacer> placers;
  for (const Document& document : documents)
    attempt([&] { placers.emplace_back(document, options, waiting, publication).note_key_revocations(); });
  for (RecordPlacer& placer : placers) attempt([&] { placer.run(); });
}

}  // namespace certdir
