#pragma once

#include <deque>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/limits.hpp"
#include "dns/record.hpp"
#include "mapping/owner_names.hpp"
#include "mapping/payload_writer.hpp"

namespace certdir {

/// Where objects that go by URL are written, and served from.
struct WebLocation {
  std::string base_url;
  std::string root;
  /// Even objects that would fit go by URL.
  bool always = false;
};

struct PublishOptions {
  Name zone;
  Time now;
  std::uint32_t ttl = 3600;
  /// The one name for everything.
  std::optional<Name> name = {};
  Dots dots = Dots::both;
  Profile profile = Profile::rfc4398;
  std::size_t max_size = limits::bytes_at_name;
  std::optional<WebLocation> web = {};
  /// OPENPGPKEY and SMIMEA.
  std::vector<RrType> also = {};
  bool all_names = false;
  bool include_expired = false;
  bool key_ids = false;
  bool alias = false;
  /// Names that have other records, and so cannot become aliases.
  std::vector<Name> occupied = {};
  std::size_t jobs = 1;
};

/// The data of a record, which several names may share.
struct RecordData {
  RrType type;
  Kind kind;
  Bytes rdata;
  /// "certificate CN=Alice, expires 2050-01-01", safe for a comment.
  std::string description;
  std::string place;
};

struct Entry {
  Name owner;
  const RecordData* item;
  Rule rule;
};

/// The entries of one owner and type.
using RecordSet = std::span<const Entry>;

struct WebFile {
  std::string name;
  Bytes content;
};

/// What a zone should hold.
struct Directory {
  Directory() = default;
  Directory(Directory&&) = default;  // not copied: the entries point at the items
  Directory& operator=(Directory&&) = default;

  std::deque<RecordData> items;
  std::vector<Entry> entries;
  std::vector<WebFile> files;

  /// Puts the entries in canonical order, each once.
  void sort();
  /// Of sorted entries.
  std::vector<RecordSet> record_sets() const;
};

/// Writes the files that are not there yet. This must come before the records that name them are served.
void write_web_files(const std::vector<WebFile>& files, const std::string& root);

/// "certificate CN=Alice, expires 2050-01-01"
std::string describe_with_expiry(const Object& object, const std::optional<Time>& expiry);

}  // namespace certdir
