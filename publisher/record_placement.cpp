#include "publisher/record_placement.hpp"

#include <list>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "publisher/inventory.hpp"
#include "publisher/zone_objects.hpp"
#include "publisher/zone_text.hpp"

namespace certdir {
namespace {

/// The CAs and keys of which several parts of the input have CRLs or copies.
struct SharedObjects {
  /// For each issuer's hash and each key's fingerprint, the number of parts that have it.
  std::map<std::string, int> parts;
  std::vector<PgpRevocation> revocations;

  void add_part(const std::vector<Object>& objects) {
    std::set<std::string> names;
    for (const Object& object : objects) {
      if (const auto* crl = std::get_if<Crl>(&object)) names.insert(crl->issuer().hash());
      if (const auto* key = std::get_if<PgpKey>(&object)) names.insert(key->fingerprint.hex());
    }
    for (const std::string& name : names) ++parts[name];
  }
  bool has(const std::string& name) const { return parts.contains(name) && parts.at(name) > 1; }
};

class RecordPlacer {
 public:
  RecordPlacer(const Document& document, const PublishOptions& options, const SharedObjects& shared,
               WaitingObjects& waiting, Publication& publication)
      : path_(document.path),
        zone_(read_zone_text(document, options.zone)),
        objects_(zone_, options),
        options_(options),
        shared_(shared),
        waiting_(waiting),
        publication_(publication) {}

  std::vector<Object> crls_and_keys() const {
    std::vector<Object> found;
    for (const auto& [name, node] : zone_.nodes()) {
      for (const Record& record : node) {
        if (holds_certificates(record.type)) append(found, objects_.local_objects(record));
        while (!found.empty() && kind_of(found.back()) == Kind::x509) found.pop_back();
      }
    }
    return found;
  }

  void run() {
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
      item.has_key_revocation = key->has_any_revocation();
      keys_.insert(key->fingerprint);
      publication_.key_revocations.note(*key);
    }
    return item;
  }

  bool is_expired(const std::vector<Object>& objects, const std::string& description) {
    const auto* certificate = objects.size() == 1 ? std::get_if<Certificate>(objects.data()) : nullptr;
    if (certificate == nullptr || options_.include_expired || !certificate->validity().expired(options_.now))
      return false;
    publication_.expired_certificates.insert(certificate->fingerprint());
    publication_.report.omit(Omission::expired, fmt::format("{}: {}", path_, description));
    return true;
  }

  bool joins_other_input(const Record& record, const std::vector<Object>& objects) {
    // Referrals are made anew when the CRLs are placed.
    if (const auto partition = referred_name(record.type, record.rdata))
      return shared_.has(to_lower(partition->parent().first_label()));
    if (objects.size() != 1) return false;
    if (const auto* crl = std::get_if<Crl>(objects.data())) {
      if (!shared_.has(crl->issuer().hash())) return false;
      waiting_.crls.push_back({*crl, path_});
      return true;
    }
    const auto* key = std::get_if<PgpKey>(objects.data());
    if (key == nullptr) return false;
    const auto revokes_it = [&](const PgpRevocation& revocation) { return key->claims(revocation.signature); };
    // The files of a Web Key Directory are made from placed keys alone.
    if (!options_.wkd_root && !shared_.has(key->fingerprint.hex()) &&
        std::ranges::none_of(shared_.revocations, revokes_it))
      return false;
    waiting_.keys.push_back({*key, path_});
    return true;
  }

  std::string path_;
  ZoneContents zone_;
  ZoneObjects objects_;
  const PublishOptions& options_;
  const SharedObjects& shared_;
  WaitingObjects& waiting_;
  Publication& publication_;
  std::set<Fingerprint> keys_;
  std::map<std::pair<RrType, std::string_view>, const RecordData*> items_;
};

}  // namespace

void place_records(const std::vector<Document>& documents, const PublishOptions& options, WaitingObjects& waiting,
                   Publication& publication) {
  if (documents.empty()) return;
  SharedObjects shared;
  std::vector<Object> others;
  for (const InputObject& found : waiting.crls) others.push_back(found.object);
  for (const InputObject& found : waiting.keys) {
    others.push_back(found.object);
    if (const auto* revocation = std::get_if<PgpRevocation>(&found.object)) shared.revocations.push_back(*revocation);
  }
  shared.add_part(others);
  const auto attempt = [&](const auto& work) {
    try {
      work();
    } catch (const Error& error) {
      publication.report.damage.push_back(error);
    }
  };
  std::list<RecordPlacer> placers;
  for (const Document& document : documents)
    attempt([&] {
      shared.add_part(placers.emplace_back(document, options, shared, waiting, publication).crls_and_keys());
    });
  for (RecordPlacer& placer : placers) attempt([&] { placer.run(); });
}

}  // namespace certdir
