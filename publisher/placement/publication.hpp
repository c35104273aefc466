// Defines the result of publishing: the records, and a report of what was published or left out.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "publisher/directory.hpp"
#include "publisher/objection.hpp"
#include "publisher/placement/key_revocations.hpp"
#include "publisher/placement/wkd_writer.hpp"
#include "publisher/zone/revocation_index.hpp"

namespace certdir {

enum class Omission {
  outside_zone,
  not_selected,
  no_record_type,
  expired,
  revoked,
  replaced,
  invalid_user_id,
  bad_name,
  too_large
};

/// The number of items that were left out for one reason, with the first few as examples.
struct Omitted {
  std::size_t count = 0;
  std::vector<std::string> examples;
};

/// A certificate or key that was left out.
struct OmittedObject {
  Omission reason;
  std::string place;
  /// The object is kept in its encoding, which takes far less memory.
  Bytes encoding;
};

/// Says which input was published, which was left out, and which caused errors.
struct PublishReport {
  std::map<Kind, std::size_t> published;
  std::map<Omission, Omitted> omitted;
  /// This is filled only under PublishOptions::lists_omitted_objects.
  std::vector<OmittedObject> omitted_objects;
  std::size_t end_entities_in_zone = 0;
  std::size_t end_entities_outside_zone = 0;
  std::size_t names_outside_zone = 0;
  /// These are as in Contents.
  std::vector<std::string> unrelated_files, unopened_files;
  std::vector<std::string> warnings;
  /// Input that could not be read.
  std::vector<Error> damage;
  /// The CRLs and the revocations of keys that are left out because of `damage`.
  std::vector<std::string> missing_revocations;
  /// What a source could not give. The rest of its list is whole, and sync prunes no record of these subjects.
  std::vector<Objection> objections;

  void omit(Omission reason, std::string what);
  /// Does the same for a certificate or a key, which `description` describes.
  void omit(Omission reason, const Object& object, const std::string& place, std::string_view description,
            const PublishOptions& options);
  void add(PublishReport more);
};

/// The data of a record, and the owner names at which it is published.
struct Placement {
  RecordData item;
  std::vector<OwnerName> owners;
};

/// A copy of an OpenPGP key which shows that the key has expired, or that a user ID is revoked. sync publishes
/// it at those of its names that hold the same key, even if the key goes nowhere else.
struct KeyUpdate {
  Fingerprint key;
  Placement placement;
};

/// The records and the report for one part of the input.
struct Placements {
  std::vector<Placement> list;
  PublishReport report;
  std::map<Fingerprint, Omission> withdrawn_certificates;
  std::vector<PgpKey> whole_keys;
  std::vector<KeyUpdate> key_updates;
  KeyRevocations key_revocations;
  std::vector<WkdKey> wkd_keys;
  std::vector<Crl> replaced_crls;
};

/// The input, as records at their names.
struct Publication {
  Directory directory;
  PublishReport report = {};
  /// The certificates of the input that were left out because they have expired, or their source calls them revoked.
  std::map<Fingerprint, Omission> withdrawn_certificates = {};
  /// Each OpenPGP key with all its user IDs, before it was verified and cut for its addresses.
  std::map<Fingerprint, PgpKey> whole_keys = {};
  std::vector<KeyUpdate> key_updates = {};
  KeyRevocations key_revocations = {};
  std::vector<WkdKey> wkd_keys = {};
  /// The CA certificates and CRLs of the input.
  RevocationIndex authorities = {};
  /// The issuers among them that only an LDAP directory gave. Their CRLs go only into the issuer index.
  std::set<Fingerprint> issuers_from_directory = {};
  /// The CRLs of the input that were left out because it has newer ones.
  std::vector<Crl> replaced_crls = {};
  /// The paths of the input that hold zone text, as a backup does.
  std::set<std::string> zone_files = {};
  /// True if the input has the backup of a zone without records, so that an empty directory is no mistake.
  bool may_be_empty = false;

  void add(Placements placed);
  void add_whole_key(const PgpKey& key);
};

}  // namespace certdir
