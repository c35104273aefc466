// Defines the options for publishing, and the directory: the records and web files to be published.
#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/containers.hpp"
#include "base/limits.hpp"
#include "base/progress.hpp"
#include "dns/record.hpp"
#include "mapping/owner_names.hpp"
#include "mapping/payload_writer.hpp"
#include "pki/openpgp/pgp_verifier.hpp"
#include "publisher/host_limits.hpp"
#include "publisher/name_selection.hpp"

namespace certdir {

/// The folder that objects published by URL are written to, and the URL that serves it.
struct WebLocation {
  std::string base_url;
  std::string root;
  /// If true, even objects that would fit in a record are published by URL.
  bool always = false;
};

/// An identifying description adds a certificate's serial, a CRL's number of entries, and the start of the fingerprint.
enum class Detail { brief, identifying };

struct PublishOptions {
  Name zone;
  Time now;
  std::uint32_t ttl = 3600;
  /// If set, every object is published at this owner name.
  std::optional<Name> name = {};
  Dots dots = Dots::both;
  Profile profile = Profile::rfc4398;
  std::size_t max_size = limits::bytes_at_name;
  std::optional<WebLocation> web = {};
  /// The record types to publish, among CERT, OPENPGPKEY and SMIMEA.
  std::vector<RrType> types{RrType::cert};
  /// The folder that gets the keys as a Web Key Directory.
  std::optional<std::string> wkd_root = {};
  HostLimits host = {};
  bool all_names = false;
  bool include_expired = false;
  bool skip_revoked = false;
  bool key_ids = false;
  /// Whether each CA is also published below the index name of its issuer.
  bool subordinates = false;
  bool alias = false;
  /// sync tells objects apart in its plan, and its guards need the certificates that get no record too.
  bool is_for_sync = false;
  /// Whether the report lists each certificate and key that is left out.
  bool lists_omitted_objects = false;
  /// Names that have other records, and so cannot become aliases.
  std::vector<Name> occupied = {};
  NameSelection selection = {};
  std::size_t jobs = 1;
  Progress::Observer progress = {};
  /// If this is set, it stands in for gpg. The model test remembers gpg's verdicts through it.
  std::function<std::vector<CheckedKey>(const std::vector<PgpKey>&)> key_verifier = {};

  Detail detail() const { return is_for_sync ? Detail::identifying : Detail::brief; }
  bool publishes(RrType type) const { return contains(types, type); }
  bool is_below_base_url(const std::string& url) const;
  std::vector<CheckedKey> verify_keys(const std::vector<PgpKey>& keys) const;
};

/// The data of a record, which several names may share.
struct RecordData {
  RrType type;
  Kind kind;
  Bytes rdata;
  /// Text such as "certificate CN=Alice, expires 2050-01-01" that is safe to put in a zone file comment.
  std::string description;
  std::string place;
  /// The CRL that the record holds or refers to, which is kept because a large one is slow to decode again.
  std::optional<Crl> crl = {};
  /// True for the certificate of a CA or a CRL signer.
  bool is_issuer = false;
  /// True if it is not from the input, but a record of the zone that sync leaves as it is.
  bool is_kept = false;
  /// True for an OpenPGP key that carries a revocation, of itself or of a part.
  bool has_key_revocation = false;
};

struct Entry {
  Name owner;
  const RecordData* item;
  Rule rule;

  /// Whether clients would miss a revocation of the input without this entry. They look for a CRL in the issuer index.
  bool serves_revocation() const {
    const bool is_needed_crl = item->kind == Kind::crl && (rule == Rule::issuer_index || rule == Rule::given);
    return !item->is_kept && (is_needed_crl || item->has_key_revocation);
  }
  /// Returns a phrase such as "the CRL 2 of CN=CA at ca.example.org.".
  std::string describe() const { return "the " + item->description + " at " + owner.text(); }
};

/// The entries of one owner and type.
using RecordSet = std::span<const Entry>;

/// Returns a message, such as "61,000 bytes, and a DNS name holds 60,000", if the records are too large together.
std::optional<std::string> excess_size(RecordSet set, const HostLimits& host);

/// Returns how much of the room at a name the records take, where 1 is all of it.
double share_of_name(RecordSet set, const HostLimits& host);

struct WebFile {
  std::string name;
  Bytes content;
};

/// The records that a zone should hold, and the web files that they refer to.
struct Directory {
  /// The entries point at these, so copies of a directory share them. Not every item has an entry.
  std::shared_ptr<std::deque<RecordData>> items = std::make_shared<std::deque<RecordData>>();
  std::vector<Entry> entries;
  std::vector<WebFile> files;

  /// Sorts the entries into canonical order and removes duplicates.
  void sort();
  /// Returns each item that has an entry, once.
  std::vector<const RecordData*> items_in_use() const;
  /// Groups the entries into RRsets. The entries must be sorted first.
  std::vector<RecordSet> record_sets() const;
  /// Groups the sorted entries by their owner name alone.
  std::vector<RecordSet> entries_by_name() const;
  /// Returns the entries of one of those RRsets, to be changed in place.
  std::span<Entry> mutable_entries(RecordSet set) {
    return {entries.begin() + (set.data() - entries.data()), set.size()};
  }
};

bool is_written(const WebFile& file, const std::string& root);
/// Writes each file that is missing or has other content. Call this before the records that refer to the files are
/// served.
void write_web_files(const std::vector<WebFile>& files, const std::string& root);

/// Returns text such as "certificate CN=Alice, expires 2050-01-01".
std::string describe_with_expiry(const Object& object, const std::optional<Time>& expiry,
                                 Detail detail = Detail::brief);

}  // namespace certdir
