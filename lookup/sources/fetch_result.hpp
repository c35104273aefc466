// Defines what a fetch from DNS or a URL returns: the objects with their origin, and the failures.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "lookup/resolver/answer.hpp"
#include "lookup/sources/name_ownership.hpp"
#include "mapping/certificate_association.hpp"
#include "pki/object.hpp"
#include "pki/revocation/ocsp.hpp"

namespace certdir {

/// A certificate, CRL or key, with where it came from and how well DNSSEC protected it.
struct FetchedObject {
  Object object;
  /// A DNS name, a URL, a path, or words such as "trust anchor".
  std::string source;
  /// The name that was asked for.
  std::optional<Name> owner = {};
  Security security = Security::insecure;
  /// See Answer::authority.
  std::optional<Name> authority = {};
  /// Why the DNS record alone cannot authenticate this object, such as a URL without a hash. It is empty if the record
  /// can.
  std::string binding_fault = {};
  /// True if the object came from a URL without a content hash, so it may be an older copy.
  bool unhashed = false;
  /// True if TLS shows that it came from the Web Key Directory of the address that was looked up.
  bool is_from_wkd = false;
  AliasRoute aliases = {};
  /// See Answer::weakness.
  std::string dnssec_weakness = {};

  /// Returns whether the record authenticates the object, in a secure answer in which no other zone had a say through a
  /// host's alias.
  bool is_vouched_for_by_its_zone() const {
    return security == Security::secure && binding_fault.empty() &&
           std::ranges::all_of(aliases.signers, [this](const Name& signer) { return signer == authority; });
  }
};

/// A failure to fetch or decode something that may be published.
struct FetchFailure {
  enum class Cause {
    question,  // the DNS query failed, or its answer is bogus
    record,    // the record cannot be decoded
    pointer,   // the URL in an indirect CERT record failed
    url,       // a URL in a certificate or CRL failed, or is of a kind that is not enabled
    archive,   // the file that --from names does not hold it
  };

  Cause cause;
  ExitCode code;
  /// The whole message, which starts with the DNS name or the URL.
  std::string message;
  /// The DNS name or the URL alone.
  std::string source = {};
  Name name = {};
  /// For a record or its URL, true if the record came in a secure answer. For a query, true once the name is known not
  /// to be in an unsigned zone.
  bool in_signed_zone = false;
  /// True if nobody named this place: it was derived from the issuer's DN or other names.
  bool guessed = false;
  /// The hash that an indirect record gives for its object.
  std::optional<Fingerprint> content_hash = {};
  /// Set if what could not be read may be an OpenPGP key. It is that key's fingerprint, or empty if the record gives
  /// none.
  std::optional<Fingerprint> missed_key = {};
  /// True if the record is known to be about a certificate, and so hides no OpenPGP key.
  bool is_of_certificate = false;

  bool operator==(const FetchFailure&) const = default;
};

template <typename Test>
std::optional<FetchFailure> find_failure_if(const std::vector<FetchFailure>& failures, Test test) {
  const auto failed = std::ranges::find_if(failures, test);
  return failed != failures.end() ? std::optional(*failed) : std::nullopt;
}

inline std::optional<FetchFailure> find_failure(const std::vector<FetchFailure>& failures, ExitCode code) {
  return find_failure_if(failures, [code](const FetchFailure& failed) { return failed.code == code; });
}

/// The combined outcome of one or more DNS queries or downloads.
struct FetchResult {
  std::vector<FetchedObject> objects;
  std::vector<FetchFailure> failures;
  /// Notes for the report, about records that were ignored or were read in spite of a fault.
  std::vector<std::string> notes;
  std::vector<OcspResponse> ocsp_responses = {};
  /// The fingerprints from IPGP records that give no URL.
  std::vector<Fingerprint> announced_keys = {};
  /// The SMIMEA records that hold only a hash or a public key. The object of each origin means nothing.
  std::vector<std::pair<CertificateAssociation, FetchedObject>> associations = {};

  void add(FetchResult more) {
    append(objects, std::move(more.objects));
    append(failures, std::move(more.failures));
    append(notes, std::move(more.notes));
    append(ocsp_responses, std::move(more.ocsp_responses));
    append(announced_keys, std::move(more.announced_keys));
    append(associations, std::move(more.associations));
  }
};

}  // namespace certdir
