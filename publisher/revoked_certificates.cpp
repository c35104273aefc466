#include "publisher/revoked_certificates.hpp"

#include <unordered_map>

#include "publisher/inventory.hpp"

namespace certdir {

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

void skip_revoked(Publication& publication, Time now) {
  RevokedCertificates revoked(publication.authorities, now);
  std::unordered_map<const RecordData*, Fingerprint> fingerprints;
  for (const RecordData& item : publication.directory.items) {
    if (item.crl) revoked.note(*item.crl);
    if (item.kind != Kind::x509) continue;
    const Object certificate = read_payload(item.type, item.rdata).objects.at(0);
    revoked.note(certificate);
    fingerprints.emplace(&item, fingerprint_of(certificate));
  }
  std::set<Fingerprint> reported;
  std::erase_if(publication.directory.entries, [&](const Entry& entry) {
    const auto found = fingerprints.find(entry.item);
    if (found == fingerprints.end() || !revoked.leaves_out(found->second)) return false;
    if (reported.insert(found->second).second)
      publication.report.omit(Omission::revoked, fmt::format("{}: {}", entry.item->place, entry.item->description));
    return true;
  });
}

}  // namespace certdir
