#include "publisher/placement/revoked_certificates.hpp"

#include <unordered_map>

#include "publisher/zone/inventory.hpp"

namespace certdir {

namespace {

/// Returns the records that --skip-revoked leaves out, each with the fingerprint of its certificate.
std::unordered_map<const RecordData*, Fingerprint> revoked_items(const Publication& publication,
                                                                 const RevocationIndex& authorities, Time now) {
  RevokedCertificates revoked(authorities, now);
  std::unordered_map<const RecordData*, Fingerprint> items;
  for (const RecordData* item : publication.directory.items_in_use()) {
    if (item->crl) revoked.note(*item->crl);
    if (item->kind != Kind::x509) continue;
    for (const Object& certificate : read_payload(item->type, item->rdata).objects) {
      revoked.note(certificate);
      items.emplace(item, fingerprint_of(certificate));
    }
  }
  std::erase_if(items, [&](const auto& item) { return !revoked.leaves_out(item.second); });
  return items;
}

}  // namespace

void RevokedCertificates::note(const Object& object) {
  if (const auto* crl = std::get_if<Crl>(&object)) issuers_in_use_.insert(crl->issuer());
  const auto* certificate = std::get_if<Certificate>(&object);
  if (certificate == nullptr) return;
  if (!authorities_.revocation_of(*certificate, now_, RevocationIndex::WithoutIssuer::ignore_crls)) {
    issuers_in_use_.insert(certificate->issuer());
  } else if (is_issuer(*certificate)) {
    issuers_.emplace(certificate->fingerprint(), certificate->subject());
  } else {
    end_entities_.insert(certificate->fingerprint());
  }
}

bool RevokedCertificates::leaves_out(const Fingerprint& certificate) const {
  const auto issuer = issuers_.find(certificate);
  return issuer != issuers_.end() ? !issuers_in_use_.contains(issuer->second) : end_entities_.contains(certificate);
}

std::size_t skip_revoked(Publication& publication, const RevocationIndex& authorities, const PublishOptions& options) {
  const std::unordered_map<const RecordData*, Fingerprint> revoked =
      revoked_items(publication, authorities, options.now);
  std::set<Fingerprint> reported;
  std::erase_if(publication.directory.entries, [&](const Entry& entry) {
    const auto found = revoked.find(entry.item);
    if (found != revoked.end() && reported.insert(found->second).second)
      publication.report.omit(Omission::revoked, read_payload(entry.item->type, entry.item->rdata).objects.at(0),
                              entry.item->place, entry.item->description, options);
    return found != revoked.end();
  });
  return reported.size();
}

void warn_of_revoked(Publication& publication, Time now, std::string_view why) {
  const std::unordered_map<const RecordData*, Fingerprint> revoked =
      revoked_items(publication, publication.authorities, now);
  for (const RecordData& item : *publication.directory.items) {
    if (!revoked.contains(&item) || item.is_issuer) continue;
    add_once(publication.report.warnings, fmt::format("{}: {} is revoked, and {}; leave it out with --skip-revoked",
                                                      item.place, item.description, why));
  }
}

}  // namespace certdir
